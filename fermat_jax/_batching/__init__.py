"""Padding, size buckets, chunks and devices. Knows no geometry."""
