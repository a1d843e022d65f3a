"""Which backend serves, and what happens without the kernel."""

import numpy as np
import pytest
from click.testing import CliRunner

import fermat_jax as fj
from fermat_jax import geo
from fermat_jax._api import backend as choice
from fermat_jax._batching.instances import Dense
from fermat_jax._cli import main
from fermat_jax._newton.native import kernel
from fermat_jax._newton.native.selftest import Operation, try_operations

KITE = np.array([[10, 10], [10, 40], [40, 10], [190, 190]]) / 4


def test_without_the_kernel_jax_serves_and_check_says_so(monkeypatch, choose_kernel):
    monkeypatch.setattr(kernel, "__package__", "fermat_jax._newton")
    choose_kernel("")
    assert fj.solve(KITE).certified
    for call in (fj.solve, geo.solve, lambda p, **o: fj.certify(p, candidate=[0, 0], **o)):
        with pytest.raises(ValueError, match="installed without its compiled kernel"):
            call(KITE, backend="native")
    monkeypatch.setattr(fj, "check", lambda device: [])
    result = CliRunner().invoke(main, ["check"])
    assert result.exit_code == 0
    assert "The compiled kernel is absent" in result.stderr


def test_the_environment_turns_it_off_and_is_checked(choose_kernel, tmp_path):
    choose_kernel("none")
    np.save(tmp_path / "kite.npy", KITE)
    result = CliRunner().invoke(main, ["solve", str(tmp_path / "kite.npy"), "--backend", "native"])
    assert result.exit_code == 2
    assert "FERMAT_JAX_KERNEL=none" in result.stderr
    choose_kernel("avx3")
    with pytest.raises(ValueError, match="FERMAT_JAX_KERNEL must be one of baseline"):
        fj.solve(KITE)


def test_a_wrong_backend_is_refused():
    with pytest.raises(ValueError, match="backend must be one of 'auto', 'jax', 'native'"):
        fj.solve(KITE, backend="cuda")
    with pytest.raises(ValueError, match='backend="native" needs method="auto"'):
        fj.solve(KITE, backend="native", method="sub")


@pytest.mark.parametrize("accelerator", [False, True])
def test_only_large_input_goes_to_an_accelerator(accelerator, monkeypatch):
    monkeypatch.setattr(choice, "has_accelerator", lambda: accelerator)
    small, large = (Dense(np.broadcast_to(0.0, (k, 2)), None) for k in (9, choice.LARGE // 2))
    assert choice.native_engine("auto", small)
    assert choice.native_engine("native", large)
    assert choice.native_engine("jax", small) is None
    assert (choice.native_engine("auto", large) is None) == accelerator


@pytest.mark.parametrize(
    ("operation", "wrong", "name"),
    [
        (Operation.DIVIDE, lambda a, b: a * (1 / b), "division"),
        (Operation.BRACKETS, lambda a, b: b, "brackets"),
        (Operation.SUBTRACT, lambda a, b: (a - b) * (abs(a - b) > 1e-308), "subnormals"),
        (Operation.MAXIMUM, np.fmax, "NaN"),
        (Operation.SUM, lambda a, b: np.array([np.cumsum(a)[-1], 300]), "blocked sums"),
    ],
)
def test_the_self_test_finds_faulty_arithmetic(operation, wrong, name):
    def operate(asked, a, b):
        kernel.loaded().operate(asked, a, b, out := np.empty(len(a)))
        return wrong(a, b) if asked == operation else out

    assert [found.name for found in try_operations(operate) if not found.holds] == [
        f"kernel's {name}"
    ]
