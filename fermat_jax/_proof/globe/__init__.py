"""Every bound on the median of places on a sphere or an ellipsoid. See docs/globe.md."""
