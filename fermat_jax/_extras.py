"""Libraries that come with an optional extra."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        remedy = f'Install fermat_jax[{extra}]; in a clone, pip install ".[{extra}]"'
        raise ImportError(f"{purpose} needs {module}. {remedy}") from error
