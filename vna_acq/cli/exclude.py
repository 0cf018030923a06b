"""`vna-acq exclude`: leave sweeps out of the analysis."""

from typing import Annotated

import typer

from vna_acq.cli.check import RunPath


def command(
    run: RunPath,
    sweeps: Annotated[list[int], typer.Argument(help="The numbers that begin their file names.")],
    reason: Annotated[str, typer.Option(help="Why; the results will say it.", show_default=False)],
) -> None:
    """Journal that sweeps are left out, and why. Their files stay."""
    from vna_acq.runs.writer import FolderJournal

    with FolderJournal.reopen(run) as journal:
        journal.exclude(sweeps, reason)
    typer.echo(f"Journalled. Update the results with: vna-acq analyze {run}")
