"""The geometric median of every pixel of a stack of images."""
