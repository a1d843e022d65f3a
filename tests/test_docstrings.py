"""The reference has every public name, argument and field, and its examples run."""

import dataclasses
import doctest
import enum
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "fermat_jax"
REFERENCE = PACKAGE.parent / "docs" / "reference"
MODULES = [
    import_module(name)
    for name in ["fermat_jax", *(f"fermat_jax.{path.stem}" for path in PACKAGE.glob("[a-z]*"))]
    if name not in ("fermat_jax.data", "fermat_jax.py")
]
PUBLIC = {module.__name__: module for module in MODULES} | {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
}


def names(wanted):
    return sorted(name for name, public in PUBLIC.items() if wanted(public))


def entries(public, section):
    """The names that a section of the docstring describes."""
    found = re.search(rf"^{section}:\n((?: .*\n?|\n)*)", inspect.getdoc(public), re.M)
    return set(re.findall(r"^    \**(\w+):", found[1], re.M)) if found else set()


def test_the_reference_lists_exactly_the_public_names():
    listed = []
    for page in REFERENCE.glob("*.md"):
        directives = r"^\.\. auto(module|function|class|exception):: (\S+)"
        for kind, name in re.findall(directives, page.read_text("utf-8"), re.M):
            if kind == "module":
                module = name
            listed.append(name if kind == "module" else f"{module}.{name}")
    assert sorted(listed) == sorted(PUBLIC)


@pytest.mark.parametrize("name", names(lambda public: entries(public, "Args")))
def test_every_argument_is_described(name):
    described = entries(PUBLIC[name], "Args")
    if name == "fermat_jax.geo.locate":
        described |= entries(PUBLIC["fermat_jax.locate"], "Args") - {"points"}
    assert described == set(inspect.signature(PUBLIC[name]).parameters)


@pytest.mark.parametrize("name", names(dataclasses.is_dataclass))
def test_every_field_is_described(name):
    bases = [base for base in PUBLIC[name].__mro__ if base in PUBLIC.values()]
    described = set().union(*(entries(base, "Attributes") for base in bases))
    fields = {field.name for field in dataclasses.fields(PUBLIC[name]) if field.name[0] != "_"}
    assert fields <= described <= fields | set(dir(PUBLIC[name]))


@pytest.mark.parametrize("name", names(lambda public: isinstance(public, enum.EnumType)))
def test_every_member_is_described(name):
    assert entries(PUBLIC[name], "Attributes") == set(PUBLIC[name].__members__)


@pytest.mark.parametrize("name", names(lambda public: ">>>" in public.__doc__))
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(session)
    assert attempted
    assert not failed
