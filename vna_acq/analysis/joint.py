"""What a multi-frequency calibration found out, as a section of the results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vna_acq.analysis.evaluation import Evaluation
from vna_acq.analysis.methods import Calibrations
from vna_acq.calibration import JointReport
from vna_acq.formats.writing import write_text
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Array

_MOST_IN_SUMMARY = 8


@dataclass(frozen=True)
class Joint:
    """One report for a line calibration, or one for each port."""

    reports: Sequence[JointReport]
    #: Each device's residual-based uncertainty (K, N, N), jointly and frequency by frequency.
    residual_based: dict[str, tuple[Array, Array]]
    # The calibration gives its own warnings, and no criterion is stated.
    warnings: Sequence[str] = ()
    failures: Sequence[str] = ()

    def lines(self, most: int | None = _MOST_IN_SUMMARY) -> list[str]:
        lines = [line for report in self.reports for line in report.lines(most=most)]
        return lines + [
            f"Median residual-based uncertainty of {name}: {np.median(joint):.2g} jointly, "
            f"{np.median(classical):.2g} frequency by frequency."
            for name, (joint, classical) in self.residual_based.items()
        ]

    def write(self, folder: Path) -> None:
        write_text(folder / "joint.txt", "\n".join([*self.lines(None), ""]))


def joint_section(evaluation: Evaluation, calibrations: Calibrations) -> Joint | None:
    solved = [calibrations[1, 2]] if (1, 2) in calibrations else calibrations.values()
    reports = [report for calibration in solved for report in calibration.joint_reports]
    if not reports:
        return None
    residual_based = {}
    for device in evaluation.devices:
        covering = (c.joint for ports, c in calibrations.items() if set(device.ports) <= set(ports))
        report = next(filter(None, covering), None)
        if report and not (device.corrected or device.item.pair):
            port = device.ports[0] if len(device.ports) == 1 else None
            raw = UncertainNetwork(evaluation.f, device.mean)
            residual_based[evaluation.name_of(device)] = report.residual_uncertainty(raw, port)
    return Joint(reports, residual_based)
