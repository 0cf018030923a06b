"""`vna-acq init`: write a plan to start from."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    template: Annotated[str | None, typer.Argument(help="Leave it out to list them.")] = None,
    plan: Annotated[Path, typer.Argument(help="The plan file to write.")] = Path("plan.toml"),
) -> None:
    """Write a commented plan that runs as it is on the simulator."""
    from vna_acq.procedures.catalogue import templates, write_template

    if template is None:
        width = max(map(len, templates()))
        for name, description in templates().items():
            typer.echo(f"{name:{width}}  {description}")
        return
    for path in write_template(template, plan):
        typer.echo(f"Wrote {path}.")
    typer.echo(f"Rehearse it with: vna-acq run {plan} --out rehearsal --operator simulated")
