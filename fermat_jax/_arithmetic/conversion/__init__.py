"""The one way in for a caller's data. Every proof trusts that it changes no number.

`numbers` and `labels` work on the host and import no JAX; `tracers` serves traced values.
"""
