"""What a multi-frequency calibration found out, as a section of the results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from vna_acq.formats.writing import write_text

if TYPE_CHECKING:
    from vna_acq.calibration import Calibration, JointReport


@dataclass(frozen=True)
class Joint:
    """One report for a line calibration, or one for each port."""

    reports: Sequence[JointReport]
    # The calibration gives its own warnings, and no criterion is stated.
    warnings: Sequence[str] = ()
    failures: Sequence[str] = ()

    def lines(self) -> list[str]:
        return [line for report in self.reports for line in report.lines()]

    def write(self, folder: Path) -> None:
        write_text(folder / "joint.txt", "\n".join([*self.lines(), ""]))


def joint_section(calibrations: Mapping[tuple[int, ...], Calibration]) -> Joint | None:
    solved = [calibrations[1, 2]] if (1, 2) in calibrations else calibrations.values()
    reports = [report for calibration in solved for report in calibration.joint_reports]
    return Joint(reports) if reports else None
