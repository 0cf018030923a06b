"""vna-acq verify"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    result: Annotated[Path, typer.Argument(help="A result, such as RUN/results/dut.h5.")],
    reference: Annotated[
        Path, typer.Argument(help="Reference data of the same device, or another run's result.")
    ],
    u: Annotated[
        float | None,
        typer.Option(
            "--u", help="A standard uncertainty to add to the reference's real and imaginary parts."
        ),
    ] = None,
) -> None:
    """Compare a result with reference data by the normalised error En."""
    from vna_acq.analysis.derived_verification import read_reference
    from vna_acq.errors import CriterionError
    from vna_acq.formats import read_network
    from vna_acq.rf.verification import verify

    comparison = verify(read_network(result), read_reference(reference, u))
    typer.echo("\n".join([*comparison.table(), comparison.verdict]))
    if not comparison.passed:
        raise CriterionError(comparison.disagreement)
