"""Files, the command line, plots, sweeps and other libraries."""
