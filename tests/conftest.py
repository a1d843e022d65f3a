import json
from functools import partial
from pathlib import Path

import jax
import pytest

import fermat_jax as fj

CASES = json.loads((Path(__file__).parent / "cases.json").read_text())
# Most of the suite's time goes to compiling, so tests that use the same kernels share a process.
SAME_KERNELS = {
    "frontier": {"subdivision", "ellipse", "facilities", "globe", "geo", "plot", "display", "cli"}
    | {"test_docs.py", "test_docstrings.py"},
    "newton": {"newton", "api", "proof", "xarray"},
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if config.pluginmanager.hasplugin("xdist"):
        for item in items:
            folder = item.path.relative_to(Path(__file__).parent).parts[0]
            groups = (name for name, folders in SAME_KERNELS.items() if folder in folders)
            item.add_marker(pytest.mark.xdist_group(next(groups, item.path.stem)))


@pytest.fixture(params=CASES, ids=lambda case: case["name"])
def case(request):
    """A hard instance with its true minimisers, proven to 1e-60 of its extent."""
    return request.param


@pytest.fixture(params=[False, True], ids=["x32", "x64"])
def x64(request):
    with jax.enable_x64(request.param):
        yield request.param


@pytest.fixture(params=["jax", "native"])
def backend(request):
    """The kernel is never skipped: the tests are for an install that has it."""
    return request.param


@pytest.fixture
def quick_to_compile(monkeypatch):
    """For tests of where and when work is done: the processes that they start optimise no code."""
    monkeypatch.setenv("XLA_FLAGS", "--xla_backend_optimization_level=0")


@pytest.fixture
def on_each_backend(backend, monkeypatch):
    """Runs a test twice, with each backend as the default of `fj.solve` and `fj.certify`."""

    def call(function, *arguments, **options):
        chosen = {} if "method" in options else {"backend": backend}
        return function(*arguments, **chosen | options)

    for name in ("solve", "certify"):
        monkeypatch.setattr(fj, name, partial(call, getattr(fj, name)))
