"""`vna-acq report`: the HTML report of a run."""

from __future__ import annotations

import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vna_acq.errors import InputError, VnaAcqError, VnaAcqWarning

if TYPE_CHECKING:
    from vna_acq.analysis import RunResult
    from vna_acq.runs.record import Record

_OTHER_ANALYSIS = (
    "The files in the run's results folder come from another analysis than this report; "
    "'vna-acq analyze' writes both anew, also with Monte Carlo, a revised plan or a corrected kit."
)


def command(
    run: Annotated[Path, typer.Argument(help="The run folder.", show_default=False)],
    out: Annotated[
        Path | None, typer.Option(help="The HTML file to write, in place of RUN/report.html.")
    ] = None,
) -> None:
    """Write the report of a run as it was recorded. No other file changes."""
    from vna_acq.analysis import analyze
    from vna_acq.formats.writing import write_text
    from vna_acq.report.page import render
    from vna_acq.runs.folder import open_run

    path = out or run / "report.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is an HTML file; give --out a name like {path.stem}.html.")
    record = open_run(run)
    result = analyze(record)
    notes = [] if _same_analysis(result, run / "results") else [_OTHER_ANALYSIS]
    if notes and out is None and _is_current(path, run):
        typer.echo(f"The report is {path}. It is kept, since it shows the last 'analyze'.")
        return
    for note in notes:
        warnings.warn(note, VnaAcqWarning, stacklevel=1)
    write_text(path, render(record, result, notes))
    typer.echo(f"The report is {path}.")


def add_report(record: Record, result: RunResult, path: Path) -> None:
    """Add the report to results that are already written. A fault here is only a warning."""
    with suppress(OSError):
        path.unlink(missing_ok=True)  # an earlier one must not pass for these results'
    try:
        from vna_acq.report import write_report

        write_report(record, path, result)
    except Exception as error:
        cause = error if isinstance(error, VnaAcqError) else f"{type(error).__name__}: {error}."
        warnings.warn(
            f"The results are complete, but there is no new report: {cause} "
            "'vna-acq report' tries again.",
            VnaAcqWarning,
            stacklevel=1,
        )
    else:
        typer.echo(f"The report is {path}.")


def _same_analysis(result: RunResult, folder: Path) -> bool:
    """Whether the written results, if there are any, are these."""
    from vna_acq.analysis import summary

    try:
        written = (folder / "summary.txt").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return True
    return written.startswith(summary(result) + "\n")


def _is_current(report: Path, run: Path) -> bool:
    """Whether a report lists the checksum that the journal has now."""
    from vna_acq.runs.folder import JOURNAL
    from vna_acq.runs.inputs import sha256

    return report.is_file() and sha256((run / JOURNAL).read_bytes()).encode() in report.read_bytes()
