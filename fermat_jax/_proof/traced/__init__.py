"""Every bound of `geometric_median`, which runs inside a trace and has no host to turn to."""
