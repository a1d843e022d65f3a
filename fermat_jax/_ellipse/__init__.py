"""k-ellipses: polygons on either side of a level set of φ, by convexity or by subdivision."""
