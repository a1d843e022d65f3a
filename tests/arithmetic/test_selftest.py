"""The arithmetic self-test, and the refusal to prove on a device that fails it."""

import os
import subprocess
import sys
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import fermat_jax as fj
from fermat_jax._arithmetic import devices, selftest
from fermat_jax._arithmetic.finding import Finding
from fermat_jax._arithmetic.settings import known_options


@dataclass(frozen=True)
class Device:
    platform: str


@pytest.fixture(autouse=True)
def forget_trust():
    yield
    devices.trusted.cache_clear()


def test_this_machine_meets_every_assumption():
    assert [finding for finding in fj.check() if not finding.holds] == []


def test_arithmetic_with_fewer_bits_is_found_out(monkeypatch):
    def coarse(options, formula, *arrays):
        def drop_bits(x):
            return jax.lax.reduce_precision(x, 11, 44) if x.dtype == jnp.float64 else x

        return jax.tree.map(lambda x: np.asarray(drop_bits(x)), jax.jit(formula)(*arrays))

    monkeypatch.setattr(selftest, "_run", coarse)
    failed = {finding.name for finding in fj.check() if not finding.holds}
    assert {"addition", "multiplication", "division", "reciprocal square root"} <= failed


@pytest.mark.parametrize(
    ("platform", "passes", "trusted"),
    [("gpu", True, True), ("gpu", False, False), ("tpu", True, False), ("novel", True, False)],
)
def test_only_an_ieee_device_that_passes_may_prove(platform, passes, trusted, monkeypatch):
    monkeypatch.setattr(devices, "check", lambda device: [Finding("all", passes, "")])
    chosen = devices.proving_device(Device(platform))
    assert chosen.platform == (platform if trusted else "cpu")


def test_a_cpu_under_fast_math_is_not_taken_on_trust(monkeypatch):
    # XLA reads its flags once, so it must do that before they are changed for this test.
    assert devices.trusted(jax.devices("cpu")[0])
    devices.trusted.cache_clear()
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true")
    with pytest.raises(RuntimeError, match="nothing can be proven"):
        fj.solve([[0, 0], [1, 0], [0, 1]], backend="jax")


def test_fast_math_in_a_file_of_flags_is_found_by_its_effects(tmp_path):
    (flags := tmp_path / "flags").write_text("--xla_cpu_enable_fast_math=true")
    program = "import fermat_jax as fj; fj.solve([[0, 0], [1, 0], [0, 1]], method='sub')"
    environment = os.environ | {"XLA_FLAGS": str(flags)}
    ended = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert b"nothing can be proven" in ended.stderr


def test_an_option_that_xla_has_dropped_is_left_out():
    kept = {"xla_disable_hlo_passes": "no-such-pass"}
    assert known_options({"xla_cpu_no_such_option": True, **kept}) == kept
