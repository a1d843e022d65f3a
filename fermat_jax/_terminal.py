"""What people read: notes, progress and aligned tables. Users' text is never markup here."""

import re
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

_PATIENCE = 1.0  # Seconds of work before a progress bar appears.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot steer the terminal."""
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)


def in_flags(message: str) -> str:
    """A message of the library's, with its keyword arguments spelled as options."""
    message = re.sub(r'\b(method|backend)="(\w+)"', r"--\1 \2", message)
    return re.sub(
        r"\b(eps|max_rounds|max_boxes)\b", lambda m: f"--{m[0]}".replace("_", "-"), message
    )


def counted(number: int, noun: str, plural: str = "") -> str:
    """As "1 box" or "1,200 boxes". The plural is the noun with an s, unless it is given."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def progress(activity: str) -> Iterator[Callable[..., None]]:
    """A bar on the terminal if the work turns out to be long.

    Yields `advance(done, total)`, which may also be given new words for the `activity`.
    """
    if not sys.stderr.isatty():
        yield lambda done, total, activity=None: None
        return

    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(file=sys.stderr), transient=True, redirect_stdout=False)
    task = bar.add_task(activity, total=None)
    timer = threading.Timer(_PATIENCE, bar.start)
    timer.start()
    try:
        yield lambda done, total, activity=None: bar.update(
            task, completed=done, total=total, description=activity
        )
    finally:
        timer.cancel()
        timer.join()
        bar.stop()


def aligned(columns: Sequence[tuple[str, list[str]]], left: Sequence[str]) -> str:
    """A table with no cell cut short or wrapped. The columns named in `left` are text."""
    from rich.cells import cell_len

    padded = []
    for heading, cells in columns:
        texts = [printable(heading), *(map(printable, cells) if heading in left else cells)]
        widths = [len(text) if text.isascii() else cell_len(text) for text in texts]
        widest = max(widths)
        column = [
            text + " " * (widest - width) if heading in left else " " * (widest - width) + text
            for text, width in zip(texts, widths, strict=True)
        ]
        padded.append([column[0], "-" * widest, *column[1:]])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*padded, strict=True))


def aligned_rows(rows: Sequence[dict[str, str]], left: Sequence[str]) -> str:
    """As `aligned`, from rows of cells by their headings. A column of blanks is left out."""
    columns = [(heading, [row[heading] for row in rows]) for heading in rows[0]]
    return aligned([column for column in columns if any(column[1])], left)
