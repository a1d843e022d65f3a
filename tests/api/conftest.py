import jax
import pytest


@pytest.fixture
def quick():
    """Compile in haste, for tests that do not judge how a bound is rounded."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
