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

    Each assumption that the proofs make is tried on JAX's default device. If one fails there,
    proofs run on the host's CPU, which is then tried too. The exit status is 0 if they all hold
    where the proofs run.
    """
    import jax

    import fermat_jax as fj
    from fermat_jax._arithmetic.devices import proving_device

    prover = proving_device()
    results = {device: fj.check(device) for device in dict.fromkeys([jax.devices()[0], prover])}
    records: list[dict[str, Any]] = [
        {"device": str(device), "name": it.name, "holds": bool(it.holds), "detail": it.detail}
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
    if all(finding.holds for finding in results[prover]):
        note(f"Proofs run on {prover}, where every assumption holds (JAX {jax.__version__}).")
    else:
        note(f"An assumption fails on {prover}, so do not rely on proofs made there.")
        context.exit(1)
