"""The whole analysis, a pure function of a run's record."""

from __future__ import annotations

import os
import warnings
from concurrent.futures import Executor
from functools import partial

from vna_acq.analysis.campaign import campaign
from vna_acq.analysis.crosscheck import crosscheck
from vna_acq.analysis.derived import derived
from vna_acq.analysis.derived_verification import verification
from vna_acq.analysis.evaluation import Evaluation, correct_rounds, networks_of
from vna_acq.analysis.figures import figures_of
from vna_acq.analysis.inventory import doubts_about, influences_of
from vna_acq.analysis.joint import joint_section
from vna_acq.analysis.linearisation import check_linearisation, linearity_doubts
from vna_acq.analysis.result import Repeats, RunResult
from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.runs.folder import open_run
from vna_acq.runs.record import Record


def analyze(
    run: Record | str | os.PathLike[str],
    monte_carlo: int = 0,
    seed: int = 0,
    executor: Executor | None = None,
) -> RunResult:
    """The results of a run folder or a record. Nothing is written.

    With `monte_carlo`, so many trials check the linear result, and add to its uncertainty where it
    fails; they give the same answer on any `executor`. What is doubtful is in the result's
    `warnings`, and is not raised as a warning.
    """
    record = run if isinstance(run, Record) else open_run(run)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", VnaAcqWarning)
        rounds = _rounds(record)
        result = _result(record, rounds)
        if monte_carlo:
            _check(result, rounds, monte_carlo, seed, executor)
        for name, network in result.devices.items():
            result.warnings += linearity_doubts(name, network, result.monte_carlo.get(name))
        _add_sections(result, record, rounds)
    for warning in caught:
        if issubclass(warning.category, VnaAcqWarning):
            result.warnings.append(str(warning.message))
        else:
            warnings.warn(warning.message, stacklevel=2)
    result.warnings = list(dict.fromkeys(result.warnings))
    return result


def _rounds(record: Record) -> list[Evaluation]:
    """One evaluation for each time that the run calibrated."""
    figures = figures_of(record)
    numbers = sorted({m.connection.round for m in record.measurements})
    if len(numbers) < 2:
        return [Evaluation(record, figures)]
    used = {m.connection.round for m in record.select("device")} or numbers[:1]
    return [Evaluation(record.of_round(number), figures) for number in sorted(used)]


def _result(record: Record, rounds: list[Evaluation]) -> RunResult:
    corrected = correct_rounds(rounds)
    calibrations = corrected.calibrations
    widest = calibrations[max(calibrations, key=len)] if calibrations else None
    result = RunResult(corrected.networks, widest, calibrations, warnings=list(record.warnings))
    result.simulated = record.instrument.simulated
    result.influences = influences_of(rounds[0])
    for evaluation in rounds:
        result.warnings += doubts_about(evaluation)
        for average in evaluation.devices:
            name = evaluation.name_of(average)
            before = result.repeats.get(name, Repeats(average.ports, 0, 0))
            result.repeats[name] = Repeats(
                average.ports,
                before.connections + average.connections,
                before.sweeps + len(average.sweeps),
            )
    return result


def _add_sections(result: RunResult, record: Record, rounds: list[Evaluation]) -> None:
    result.add("joint", joint_section(rounds[0], result.calibrations))
    result.add("campaign", campaign(record, rounds))
    result.add("crosscheck", crosscheck(record, result))
    result.add("derived", derived(record, result))
    result.add("verification", verification(record, result))


def _check(
    result: RunResult, rounds: list[Evaluation], trials: int, seed: int, executor: Executor | None
) -> None:
    if not result.devices:
        raise InputError("The run holds no device for Monte Carlo to check; measure one first.")
    evaluate = partial(networks_of, rounds)
    result.monte_carlo = check_linearisation(evaluate, result.devices, trials, seed, executor)
    result.devices = {name: check.reported() for name, check in result.monte_carlo.items()}
    if any(calibration.joint_reports for calibration in result.calibrations.values()):
        result.warnings.append(
            "Monte Carlo draws a joint calibration's terms from their sensitivities, so it checks "
            "the correction but not the fit; to check the calibration, analyze with joint = false."
        )
