"""Level sets of φ, and the polygons on either side of them."""
