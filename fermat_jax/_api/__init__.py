"""The front door: validation, `solve` and its siblings, and their result types."""
