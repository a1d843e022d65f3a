"""`fermat check`."""

import json
import os
from contextlib import suppress
from typing import Any

import click

from fermat_jax._cli.startup import compile_afresh
from fermat_jax._terminal import aligned_rows, note


@click.command(short_help="Test this machine's arithmetic, and time it.")
@click.option(
    "--speed",
    is_flag=True,
    help="Also list the versions and devices, and time a few seeded workloads on each backend. "
    "Nothing is sent anywhere.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "json"], case_sensitive=False),
    default="table",
    metavar="FORMAT",
    help="table (the default), or json.",
)
@click.pass_context
def check(context: click.Context, speed: bool, form: str) -> None:
    """Test the arithmetic that the proofs assume.

    The tests run on the compiled kernel and on JAX's default device. If that device fails one,
    JAX's proofs run on the CPU, which is then tested too. The exit status is 0 if every assumption
    holds where the proofs run.

    \b
      fermat check --speed > report.txt
    """
    if speed:
        compile_afresh()
    import jax

    from fermat_jax._cli.speed import machine, timing_table, timings

    findings, prover = _findings()
    fault = _fault(findings, prover)
    document: Any = findings
    tables = [_finding_table(findings)]
    if speed:
        facts, records = machine(prover), [] if fault else timings()
        document = {"assumptions": findings, "machine": facts, "timings": records}
        tables.append("".join(f"{key}: {value}\n" for key, value in facts.items()))
        if records:
            tables.append(timing_table(records))
            fault = _shortfall(records)
    click.echo(json.dumps(document, indent=2) if form == "json" else "\n".join(tables).rstrip())
    if fault:
        note(fault)
        context.exit(1)
    kernel = next(it["detail"] for it in findings if it["device"] == "native")
    note(f"Proofs run on {prover}, where every assumption holds (JAX {jax.__version__}).")
    note(f"The compiled kernel is {kernel}.")


def _findings() -> tuple[list[dict[str, Any]], str | None]:
    """A record of each test, and the device on which JAX's proofs run, if any passes."""
    import jax

    import fermat_jax as fj
    from fermat_jax._arithmetic.devices import proving_device, search_device
    from fermat_jax._newton.native.selftest import check_kernel
    from fermat_jax._proof.globe.assumptions import globe_findings

    prover = None
    with suppress(RuntimeError):  # No device passes, and the findings will say why.
        prover = proving_device()
    devices = dict.fromkeys([search_device(), prover or jax.local_devices(backend="cpu")[0]])
    results = {str(device): fj.check(device) for device in devices}
    results |= {"native": check_kernel(), "host": globe_findings()}
    home = os.path.expanduser("~") + os.sep  # A kernel that does not load names its file.
    return [
        {
            "device": device,
            "name": it.name,
            "holds": bool(it.holds),
            "detail": it.detail.replace(home, "~" + os.sep),
        }
        for device, findings in results.items()
        for it in findings
    ], prover and str(prover)


def _finding_table(findings: list[dict[str, Any]]) -> str:
    rows = [
        {
            "device": it["device"],
            "assumption": it["name"],
            "result": "holds" if it["holds"] else "FAILS",
            "detail": it["detail"],
        }
        for it in findings
    ]
    return aligned_rows(rows, left=list(rows[0]))


def _fault(findings: list[dict[str, Any]], prover: str | None) -> str | None:
    if prover is None:
        return "No device of JAX's passes, so JAX can prove nothing here."
    places = {"native": "in the compiled kernel", "host": "on the globe", prover: f"on {prover}"}
    for it in findings:
        if not it["holds"] and (place := places.get(it["device"])):
            return f"An assumption fails {place}, so do not rely on proofs made there."
    return None


def _shortfall(records: list[dict[str, Any]]) -> str | None:
    if any(record["agrees"] is False for record in records):
        return "Two answers differ by more than their errors. Do not rely on proofs made here."
    if any(record["certified"] < record["shape"][0] for record in records):
        return "Some instances were not certified, though all of these should be."
    return None
