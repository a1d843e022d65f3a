"""`fermat check`."""

import json
from typing import Any

import click

from fermat_jax._terminal import aligned, note


@click.command()
@click.option("--format", "form", type=click.Choice(["table", "json"]), default="table")
@click.pass_context
def check(context: click.Context, form: str) -> None:
    """Test this device's arithmetic.

    Each assumption that the proofs make is tried on the compiled kernel, and on JAX's default
    device. If one fails on that device, JAX's proofs run on the host's CPU, which is then tried
    too. The exit status is 0 if they all hold where the proofs run.
    """
    import jax

    import fermat_jax as fj
    from fermat_jax._arithmetic.devices import proving_device
    from fermat_jax._newton.native.selftest import check_kernel
    from fermat_jax._proof.globe.assumptions import globe_findings

    prover = proving_device()
    devices = dict.fromkeys([jax.devices()[0], prover])
    results = {str(device): fj.check(device) for device in devices}
    results |= {"native": check_kernel(), "host": globe_findings()}
    records: list[dict[str, Any]] = [
        {"device": device, "name": it.name, "holds": bool(it.holds), "detail": it.detail}
        for device, findings in results.items()
        for it in findings
    ]
    if form == "json":
        click.echo(json.dumps(records, indent=2))
    else:
        columns = {
            "device": [record["device"] for record in records],
            "assumption": [record["name"] for record in records],
            "result": ["holds" if record["holds"] else "FAILS" for record in records],
            "detail": [record["detail"] for record in records],
        }
        click.echo(aligned(list(columns.items()), left=list(columns)), nl=False)
    places = {
        "native": "in the compiled kernel",
        "host": "on the globe",
        str(prover): f"on {prover}",
    }
    for name, place in places.items():
        if not all(finding.holds for finding in results[name]):
            note(f"An assumption fails {place}, so do not rely on proofs made there.")
            context.exit(1)
    note(f"Proofs run on {prover}, where every assumption holds (JAX {jax.__version__}).")
    note(f"The compiled kernel is {results['native'][0].detail}.")
