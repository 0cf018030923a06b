"""`vna-acq analyze`: work out a run's results from its record."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vna_acq.cli.report import add_report
from vna_acq.errors import CriterionError

if TYPE_CHECKING:
    from vna_acq.analysis import RunResult
    from vna_acq.runs.record import Record


def command(
    run: Annotated[Path, typer.Argument(help="The run folder.", show_default=False)],
    monte_carlo: Annotated[
        int | None,
        typer.Option(min=100, metavar="N", help="Check the linear result against N trials."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the trials.")] = 0,
    plan: Annotated[Path | None, typer.Option(help="A revised plan to analyse by.")] = None,
    kit: Annotated[
        list[str] | None, typer.Option(help="A corrected kit, as NEW or as OLD=NEW.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder for the results, in place of RUN/results.")
    ] = None,
) -> None:
    """Calibrate, correct the devices, and write their results with uncertainty."""
    from vna_acq.analysis import analyze
    from vna_acq.runs.folder import open_run

    record = open_run(run, plan, kit or ())
    result = analyze(record, monte_carlo=monte_carlo or 0, seed=seed)
    _hand_on(record, result, out or run / "results", (out or run) / "report.html")


def finish(run: Path) -> None:
    """End a command that has recorded a run: analyse it, write the results and print them."""
    from vna_acq.analysis import analyze
    from vna_acq.runs.folder import open_run

    record = open_run(run)
    _hand_on(record, analyze(record), Path(run) / "results", Path(run) / "report.html")


def _hand_on(record: Record, result: RunResult, folder: Path, report: Path) -> None:
    from vna_acq.analysis import summary, write_results

    typer.echo(summary(result))
    write_results(result, folder)
    typer.echo(f"\nThe results are in {folder}.")
    add_report(record, result, report)
    if failures := result.failures:
        more = f" {len(failures) - 1} more criteria failed." if len(failures) > 1 else ""
        raise CriterionError(failures[0] + more)
