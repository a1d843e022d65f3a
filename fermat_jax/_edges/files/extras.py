"""Libraries that come with an optional extra."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f"{purpose} needs {module}. Install fermat_jax with its extra: fermat_jax[{extra}]"
        ) from None
