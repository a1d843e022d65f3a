"""The manual's examples and commands run, and print what it shows."""

import doctest
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import pytest
from click.testing import CliRunner

import fermat_jax as fj
from fermat_jax._cli import main

ROOT = Path(__file__).parents[1]
FRONT_PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md"]
PAGES = [*FRONT_PAGES, *sorted((ROOT / "docs").rglob("*.md"))]
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]


def blocks(page):
    return re.findall(r"^```(python|console|sh|toml)\n(.*?)^```", page.read_text(), re.S | re.M)


def run_python(block, names):
    if not block.startswith(">>>"):
        exec(compile(block, "example", "exec"), names)
        return
    session = doctest.DocTestParser().get_doctest(block, names, "example", None, 0)
    assert doctest.DocTestRunner().run(session, clear_globs=False).failed == 0
    names.update(session.globs)


def run_command(command):
    """What it prints. Installs, builds and benchmarks take minutes: only their names are tried."""
    match shlex.split(command, comments=True):
        case ["fermat", *arguments]:
            result = CliRunner().invoke(main, arguments, catch_exceptions=False)
            assert result.exit_code == 0, result.output
            return result.output
        case ["python", "-m", module, *_]:
            assert find_spec(module)
        case ["python", script, *arguments]:
            with mock.patch.object(sys, "argv", [script, *arguments]):
                runpy.run_path(script, run_name="__main__")
        case ["make", target]:
            subprocess.run(["make", "--dry-run", target], cwd=ROOT, check=True)
        case ["pip", "install", *_]:
            for extras in re.findall(r"\.\[(.*?)\]", command):
                assert set(extras.split(",")) <= set(EXTRAS)
        case _:
            pytest.fail(f"no way to run {command}")
    return ""


def comparable(output):
    """Without the widths of columns, and the last digits and gaps, which depend on the machine."""
    output = re.sub(r"[\d.]+%", "%", re.sub("--+", "--", output))
    return re.sub(r"\d+\.\d+|\d{5,}", lambda number: f"{float(number[0]):.3g}", output)


def run_session(block):
    for entry in re.split(r"^\$ ", block, flags=re.M)[1:]:
        command, _, shown = entry.partition("\n")
        if command.startswith("cat "):
            Path(command.removeprefix("cat ")).write_text(shown)
            continue
        printed = run_command(command)
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        is_same = doctest.OutputChecker().check_output
        assert is_same(comparable(shown), comparable(printed), flags), printed


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_examples_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("configs", "examples", "fermat_jax"):
        Path(folder).symlink_to(ROOT / folder)
    names = {"__name__": "example"}
    for language, block in blocks(page):
        if language == "python":
            run_python(block, names)
        elif language == "toml":  # Its first line is a comment with its name.
            Path(block.split()[1]).write_text(block)
        elif language == "console":
            run_session(block.replace("\\\n", ""))
        else:
            for command in block.replace("\\\n", "").splitlines():
                run_command(command)


@pytest.mark.parametrize("page", FRONT_PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    """Sphinx checks those of the other pages."""
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target
        assert linked.is_file(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_and_experiments_named_exist(page):
    text = page.read_text()
    for module in re.findall(r"python -m (experiments\.\w+)", text):
        assert find_spec(module), module
    for path in re.findall(r"`((?:tests|examples|experiments|fermat_jax|configs)/[\w/.]*)`", text):
        assert (ROOT / path).exists(), path


def test_the_citation_has_this_version():
    assert f"\nversion: {fj.__version__}\n" in (ROOT / "CITATION.cff").read_text()
