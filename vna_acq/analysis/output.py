"""The files of a run's results folder."""

from __future__ import annotations

import os
from pathlib import Path

from vna_acq.analysis.budgets import budget_files
from vna_acq.analysis.line_constants import write_line_constants
from vna_acq.analysis.result import SIMULATED, RunResult
from vna_acq.analysis.summaries import summary
from vna_acq.errors import InputError
from vna_acq.formats import write_network
from vna_acq.formats.writing import write_text


def write_results(result: RunResult, folder: str | os.PathLike[str]) -> None:
    """Write each network as HDF5, CSV and Touchstone, with its budgets, and every section."""
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in result.devices:
            _write_device(result, name, folder)
        write_line_constants(result.calibration, folder, _comments(result))
        for section in result.sections.values():
            section.write(folder)
    except OSError as error:
        raise InputError(
            f"{error.filename or folder} cannot be written ({error.strerror or error}); free some "
            "space, or close the program that has it open, and run 'vna-acq analyze' again."
        ) from None
    details = (f"{x.name}: {x.origin}; {x.detail}".rstrip("; ") for x in result.influences)
    write_text(folder / "summary.txt", "\n".join([summary(result), "", *details, ""]))


def _comments(result: RunResult) -> list[str]:
    """Files travel without their run, so each carries what is doubtful about it."""
    comments = [SIMULATED] if result.simulated else []
    comments += [f"Warning: {warning}" for warning in result.warnings]
    if result.missing:
        comments.append(f"Not evaluated: {', '.join(result.missing)}.")
    return comments


def _write_device(result: RunResult, name: str, folder: Path) -> None:
    network, comments = result.devices[name], _comments(result)
    for extension in ("h5", "csv", f"s{network.nports}p"):
        write_network(network, folder / f"{name}.{extension}", comments)
    trees, shares = budget_files(network)
    write_text(folder / f"{name}.budget.txt", "\n".join([*comments, trees]))
    write_text(folder / f"{name}.budget.csv", shares)
    trials = folder / f"{name}.monte-carlo.csv"
    if name in result.monte_carlo:
        write_text(trials, result.monte_carlo[name].table())
    else:
        trials.unlink(missing_ok=True)  # it would belong to an earlier analysis
