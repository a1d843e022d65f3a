"""The `fermat` command.

Each subcommand is a module here, added to the group below. They import JAX, NumPy and polars only
once their arguments have parsed, so that `--help` and usage errors come at once.
"""

import warnings
from typing import Any

import click

from fermat_jax import __version__
from fermat_jax._cli.check import check
from fermat_jax._cli.ellipse import ellipse
from fermat_jax._cli.locate import locate
from fermat_jax._cli.solve import solve
from fermat_jax._cli.startup import prepare_process
from fermat_jax._cli.sweep import sweep
from fermat_jax._terminal import note


class _Group(click.Group):
    """Ends every subcommand in the same way: with one message, and never with a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
                warnings.filterwarnings("ignore", ".*persistent compilation cache")
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly when the reader has gone.
        except (ValueError, ImportError, OSError) as error:
            note(f"Error: {error}")
        except MemoryError:
            note("Error: out of memory. Split the file, or save it as .npy, which is streamed")
        except KeyboardInterrupt:
            note("Interrupted.")
            raise SystemExit(130) from None
        raise SystemExit(2)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="fermat")
def main() -> None:
    """Fermat points (geometric medians) and k-ellipses, with proven error bounds.

    Results go to standard output, notes to standard error. The exit status is 0 if every result is
    certified, 1 if some are not, and 2 for bad input.
    """
    prepare_process()


main.add_command(solve)
main.add_command(ellipse)
main.add_command(locate)
main.add_command(sweep)
main.add_command(check)
