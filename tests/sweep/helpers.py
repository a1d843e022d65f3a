from pathlib import Path

from click.testing import CliRunner

from fermat_jax._cli import main


def config(*seeds, **top):
    return {"version": 1, "grid": {"dataset": "unif1", "seed": seeds}, **top}


def fermat(*arguments, status=0):
    result = CliRunner().invoke(main, ["sweep", *arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def records(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("cells/*.json")}
