"""The plan's verification steps, as a section of the results."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from vna_acq.analysis.derived import Findings
from vna_acq.analysis.derived_tables import write_comparison
from vna_acq.analysis.result import RunResult
from vna_acq.errors import InputError
from vna_acq.formats import read_network
from vna_acq.rf.network import UncertainNetwork
from vna_acq.rf.verification import Comparison, verify
from vna_acq.runs.record import Record
from vna_acq.runs.schema.derived import Verification
from vna_acq.uncertainty import uncertain


@dataclass
class Verified(Findings):
    """Comparisons under their names in the plan."""

    comparisons: dict[str, Comparison] = field(default_factory=dict)

    def lines(self) -> list[str]:
        lines = []
        for name, comparison in self.comparisons.items():
            lines += [f"{name}: {comparison.verdict}", *(f"  {x}" for x in comparison.table())]
        return lines

    def write(self, folder: Path) -> None:
        super().write(folder)
        for name, comparison in self.comparisons.items():
            write_comparison(comparison, folder, name)


def verification(record: Record, result: RunResult) -> Verified | None:
    """Compare each device that the plan verifies with its reference."""
    if not record.plan.verify:
        return None
    section = Verified()
    compare = partial(_compare, record)
    section.comparisons = section.work_out(record.plan.verify, compare, record, result)
    for name, comparison in section.comparisons.items():
        if not comparison.passed:
            section.failures.append(f"{name}: {comparison.disagreement}")
        elif comparison.outliers.any():
            section.warnings.append(
                f"{name} passes, but {comparison.outliers.sum()} of its points lie beyond the "
                f"region for a whole sweep; look at them in {name}.csv."
            )
    return section


def _compare(record: Record, entry: Verification, network: UncertainNetwork) -> Comparison:
    return verify(network, read_reference(record.input_path(entry.reference), entry.u))


def read_reference(path: Path, u: float | None) -> UncertainNetwork:
    """Reference data. `u` adds a standard uncertainty to each part, common to all frequencies."""
    reference = read_network(path)
    if u is None:
        return reference
    if not 0 <= u < np.inf:
        raise InputError(f"The reference's uncertainty must be zero or more, not {u}.")
    s = uncertain(reference.s, u, "reference", id=f"reference/{path.name}", origin="data sheet")
    return UncertainNetwork(reference.f, s, z0=reference.z0)
