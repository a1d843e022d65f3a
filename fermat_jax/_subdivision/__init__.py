"""The box methods, and the frontier and the smooth tree that they run on."""

from fermat_jax._subdivision.driver import MAX_DIMENSION, solve

__all__ = ["MAX_DIMENSION", "solve"]
