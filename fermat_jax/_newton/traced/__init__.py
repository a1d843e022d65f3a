"""The geometric median of one instance inside a caller's trace, where no host can help."""
