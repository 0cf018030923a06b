"""`vna-acq doctor`: try the driver's assumptions on an analyzer."""

from pathlib import Path
from typing import Annotated

import typer

from vna_acq.errors import CriterionError

Resource = Annotated[str, typer.Argument(help="The analyzer's VISA resource.", show_default=False)]
Backend = Annotated[str | None, typer.Option(help="The VISA library, such as @py or @ivi.")]
Timeout = Annotated[float, typer.Option(help="Seconds to wait for a reply.")]


def command(
    resource: Resource,
    backend: Backend = None,
    timeout: Timeout = 5.0,
    transcript: Annotated[
        Path | None, typer.Option(help="Record the SCPI exchange in this new file.")
    ] = None,
) -> None:
    """Try the driver's assumptions on an analyzer, and restore it. This switches the RF on."""
    from vna_acq.drivers import connect
    from vna_acq.drivers.doctor import examine

    failed = 0
    with connect(resource, backend=backend, timeout_s=timeout, transcript=transcript) as analyzer:
        typer.echo(str(analyzer.identity))
        for finding in examine(analyzer):
            detail = f": {finding.detail}" if finding.detail else ""
            typer.echo(f"{finding.outcome}  {finding.assumption}{detail}")
            failed += finding.outcome == "fail"
    if failed:
        raise CriterionError(
            f"This analyzer does not meet {failed} of the driver's assumptions; do not rely on "
            "those features, and report it with a file made by --transcript."
        )
