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

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # As they were added, with the most useful first.

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
                warnings.filterwarnings("ignore", ".*persistent compilation cache")
                return super().invoke(ctx)
        except (BrokenPipeError, click.exceptions.Exit, click.Abort):
            raise  # click ends quietly on these, the first when the reader has gone.
        except (ValueError, ImportError, OSError, RuntimeError) as error:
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
    """Find the point with the least total distance to your points, with a proven error.

    That point is the geometric median, also called the Fermat point. Results go to standard
    output, and notes to standard error. The exit status is 0 if every result is certified, 1 if
    some are not, and 2 for bad input. Each command has its own --help.

    \b
      fermat solve stores.csv --weight sales
    """
    prepare_process()


main.add_command(solve)
main.add_command(ellipse)
main.add_command(locate)
main.add_command(sweep)
main.add_command(check)
