"""`vna-acq check`: verify a run folder."""

from pathlib import Path
from typing import Annotated

import typer

from vna_acq.errors import CriterionError

RunPath = Annotated[Path, typer.Argument(help="The folder of the run.", show_default=False)]


def command(run: RunPath) -> None:
    """Verify every recorded file of a run against its checksum."""
    from vna_acq.runs.folder import check_run

    verdict = check_run(run)
    for line in (*verdict.remarks, *verdict.faults):
        typer.echo(line)
    if verdict.faults:
        count = f"{len(verdict.faults)} of {verdict.files}"
        raise CriterionError(f"{count} recorded files are changed or missing.")
    typer.echo(f"All {verdict.files} recorded files are as the journal says.")
