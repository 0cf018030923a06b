"""The files of derived results: NAME.h5 with every correlation, NAME.csv and NAME.budget.txt."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vna_acq.analysis.budgets import parameters
from vna_acq.analysis.derived_curves import Curve
from vna_acq.formats.writing import text_cell, write_text
from vna_acq.rf.fitting import Fit
from vna_acq.rf.storage import save_arrays
from vna_acq.rf.verification import Comparison
from vna_acq.uncertainty import Budget, Uncertain, expanded

_LARGEST_CAUSES = 10


def write_curve(curve: Curve, folder: Path, name: str) -> None:
    save_arrays(folder / f"{name}.h5", {curve.domain: curve.axis, "values": curve.values})
    values, unit = curve.values, f" in {curve.unit}" if curve.unit else ""
    parts = (
        {"real": values.real, "imaginary": values.imag}
        if values.dtype.kind == "c"
        else {"": values}
    )
    columns: dict[str, Any] = {"Hz" if curve.domain == "frequency" else "s": curve.axis}
    trees = [f"The {curve.title}{unit}: standard uncertainty, in root mean square over the curve."]
    if curve.conformity is not None:
        columns["verdict"] = curve.conformity.verdicts
    for part, x in parts.items():
        budget = x.budget()
        columns |= {f"{part} {key}".strip(): c for key, c in _columns(x, budget, unit).items()}
        trees.append(f"{part}\n{budget.tree()}".lstrip("\n"))
    _write_csv(folder / f"{name}.csv", columns)
    write_text(folder / f"{name}.budget.txt", "\n\n".join(trees) + "\n")


def write_fit(fit: Fit, folder: Path, name: str) -> None:
    save_arrays(folder / f"{name}.h5", fit.parameters)
    vector: Any = np.stack(list(fit.parameters.values()))
    budget, covariance = vector.budget(), vector.full_covariance()
    columns = {"parameter": list(fit.parameters), **_columns(vector, budget, "")}
    scale = np.where(budget.total > 0, budget.total, np.inf)
    correlation = covariance / np.outer(scale, scale)
    columns |= {
        f"correlation with {n}": r for n, r in zip(fit.parameters, correlation, strict=True)
    }
    _write_csv(folder / f"{name}.csv", columns)
    trees = [f"{parameter}\n{budget.tree(i)}" for i, parameter in enumerate(fit.parameters)]
    if fit.misfit is not None:
        causes = (f"{x:+7.2f}  {label}" for label, x in fit.misfit.mechanisms[:_LARGEST_CAUSES])
        heading = "The mechanisms that explain most of the misfit, in standard uncertainties"
        trees.append("\n".join([heading, *causes]))
    write_text(folder / f"{name}.budget.txt", "\n\n".join(trees) + "\n")


def write_comparison(comparison: Comparison, folder: Path, name: str) -> None:
    difference = comparison.difference
    difference.save(folder / f"{name}.h5")
    columns: dict[str, Any] = {"Hz": difference.f}
    trees = ["The difference's standard uncertainty, in root mean square over frequency."]
    for parameter, (i, j) in parameters(difference):
        columns[f"{parameter} real difference"] = difference.s.value[:, i, j].real
        columns[f"{parameter} imaginary difference"] = difference.s.value[:, i, j].imag
        columns[f"{parameter} En"] = comparison.en[:, i, j]
        columns[f"{parameter} outlier"] = comparison.outliers[:, i, j].astype(int)
        trees.append(f"{parameter}\n{difference.s[:, i, j].budget().tree()}")
    _write_csv(folder / f"{name}.csv", columns)
    write_text(folder / f"{name}.budget.txt", "\n\n".join(trees) + "\n")


def remove_files(folder: Path, name: str) -> None:
    """What an earlier analysis wrote must not pass for the result of one that failed."""
    for path in folder.glob(f"{name}.*"):
        path.unlink()


def _columns(x: Uncertain, budget: Budget, unit: str) -> dict[str, Any]:
    shares = {f"share of {root}": share for root, share in budget.grouped(1).shares().items()}
    return {f"value{unit}": x.value, "u": budget.total, "U95": expanded(x), **shares}


def _write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    header = ",".join('"' + text_cell(name).replace('"', '""') + '"' for name in columns)
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    write_text(path, "\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))
