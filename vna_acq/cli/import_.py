"""`vna-acq import`: a run from recorded files."""

import typer

from vna_acq.cli.run import Out, PlanPath, conclude


def command(plan: PlanPath, out: Out) -> None:
    """Make a run from recorded files, and analyse it."""
    from vna_acq.procedures.importing import import_run
    from vna_acq.runs.inputs import read_plan

    record = import_run(read_plan(plan), out)
    typer.echo(f"Imported {len(record.measurements)} sweeps of {record.instrument.points} points.")
    conclude(out)
