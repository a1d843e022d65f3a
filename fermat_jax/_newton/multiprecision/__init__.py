"""Newton's method in double-double, and then in ball arithmetic of ever more bits."""
