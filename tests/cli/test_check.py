"""`fermat check`, with and without `--speed`."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

import fermat_jax as fj
from fermat_jax._arithmetic import devices
from fermat_jax._cli import speed
from fermat_jax._newton.native import selftest
from tests.cli.test_command_line import PLAIN, fermat, records

BROKEN = SimpleNamespace(name="division", holds=False, detail="off by 9 ulps")


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(fj, "check", lambda device: [])
    monkeypatch.setattr(speed, "WARM_CALLS", 1)
    workloads = [each._replace(shape=(3, 4, 2)) for each in speed.WORKLOADS]
    monkeypatch.setattr(speed, "WORKLOADS", workloads)


def test_check_lists_each_assumption():
    findings = records("check")
    assert [finding["name"] for finding in findings] == [finding.name for finding in fj.check()]
    assert {"host trigonometry", "GeographicLib's accuracy"} <= {it["name"] for it in findings}
    assert all(finding["holds"] for finding in findings)


@pytest.mark.parametrize("options", [(), ("--speed",)])
def test_check_fails_when_an_assumption_does(monkeypatch, options):
    monkeypatch.setattr(fj, "check", lambda device: [BROKEN])
    result = fermat("check", *options, status=1)
    assert re.search("division +FAILS +off by 9 ulps", result.stdout)
    assert "warm" not in result.stdout


def test_with_no_device_to_trust_there_are_findings_and_no_traceback(monkeypatch):
    monkeypatch.setattr(devices, "trusted", lambda device: False)
    monkeypatch.setattr(fj, "check", lambda device: [BROKEN])
    assert "FAILS" in fermat("check", status=1).stdout
    result = fermat("solve", "-", "--method", "sub", input=PLAIN, status=2)
    assert "run `fermat check`" in result.stderr


def test_speed_times_each_backend_and_compares_them(small):
    report = records("check", "--speed")
    assert report["machine"]["fermat_jax"] == fj.__version__
    assert [
        (it["method"], it["backend"], it["certified"], it["agrees"]) for it in report["timings"]
    ] == [
        *[("auto", "native", 3, None), ("auto", "jax", 3, True)] * 2,
        *[("auto", "native", 3, None), ("esub", "jax", 3, True)],
    ]


@pytest.mark.parametrize(
    ("shift", "options", "message"), [(1e-8, {}, "differ"), (0, {"eps": 1e-30}, "not certified")]
)
def test_speed_fails_if_an_answer_is_off(small, monkeypatch, shift, options, message):
    def solve(points, eps, backend, method, honest=fj.solve):
        return honest(points + shift * (backend == "jax"), **{"eps": eps} | options)

    monkeypatch.setattr(fj, "solve", solve)
    result = fermat("check", "--speed", status=1)
    assert message in result.stderr
    assert result.stdout.endswith("NO\n" if shift else "yes\n")


def test_the_report_does_not_name_the_home_folder(small, monkeypatch):
    monkeypatch.setenv("HOME", str(home := Path("/users/someone")))
    monkeypatch.setattr(selftest, "loaded", lambda: f"{home / 'kernel.so'} does not load")
    assert "~/kernel.so" in json.dumps(records("check"))
