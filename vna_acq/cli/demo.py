"""`vna-acq demo`: the whole job on a simulated bench."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    out: Annotated[Path, typer.Option(help="The folder of the run.")] = Path("demo-run"),
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another bench.")] = 0,
) -> None:
    """Calibrate a simulated E8361C, and measure a device."""
    from vna_acq.cli.analyze import finish
    from vna_acq.procedures.catalogue import template_text
    from vna_acq.procedures.session import connector, open_session
    from vna_acq.procedures.simulated import SimulatedOperator
    from vna_acq.procedures.terminal import Narrated
    from vna_acq.runs.inputs import parse_plan
    from vna_acq.simulators import Simulator

    source = parse_plan(template_text("demo").encode("utf-8"))
    with Simulator("e8361c", seed=seed) as simulator:
        reach = connector(source.plan, simulator.resource)
        with open_session(source, reach, Narrated(SimulatedOperator()), out) as session:
            session.complete()
    finish(out)
