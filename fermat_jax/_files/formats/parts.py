"""Choosing one of a file's sheets, layers, members or lists."""

from fermat_jax._files.names import plain
from fermat_jax._files.request import Request
from fermat_jax._files.table import listing


def named_part(parts: list[str], wanted: str, noun: str) -> str:
    for same in (str, plain):
        for part in parts:
            if same(part) == same(wanted):
                return part
    raise ValueError(f"there is no {noun} {wanted!r}. The {noun}s are {listing(parts)}")


def only_part(parts: list[str], request: Request, noun: str) -> str:
    """The one that the user names, or the only one."""
    if not parts:
        raise ValueError(f"there is no {noun} with locations")
    if request.sheet:
        return named_part(parts, request.sheet, noun)
    if len(parts) > 1:
        raise ValueError(f"there are several {noun}s: {listing(parts)}. Choose one with --layer")
    return parts[0]
