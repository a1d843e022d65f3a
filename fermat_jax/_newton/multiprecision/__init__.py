"""The precision ladder: Newton's method in double-double, and then in balls of ever more bits."""
