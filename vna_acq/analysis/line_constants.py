"""What a line calibration measured of its lines, as files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vna_acq.calibration import Calibration, LineCalibration
from vna_acq.formats.writing import comment_lines, number_rows, write_text
from vna_acq.rf.storage import save_arrays
from vna_acq.uncertainty import expanded


def write_line_constants(
    calibration: Calibration | None, folder: Path, comments: Sequence[str]
) -> None:
    """The propagation constant and the effective permittivity, if the calibration has them."""
    table, arrays = folder / "calibration.lines.csv", folder / "calibration.lines.h5"
    if not isinstance(calibration, LineCalibration):
        for path in (table, arrays):
            path.unlink(missing_ok=True)  # it would belong to an earlier analysis
        return
    gamma, permittivity = calibration.gamma, calibration.permittivity
    columns = {"Hz": calibration.f, "ill-conditioned": calibration.ill_conditioned}
    for name, x in (
        ("alpha (Np/m)", gamma.real),
        ("beta (rad/m)", gamma.imag),
        ("permittivity real", permittivity.real),
        ("permittivity imaginary", permittivity.imag),
    ):
        columns |= {name: x.value, f"u {name}": x.std(), f"U95 {name}": expanded(x)}
    rows = number_rows(np.column_stack(list(columns.values())), ",")
    write_text(table, "\n".join([*comment_lines(comments, "#"), ",".join(columns), *rows, ""]))
    save_arrays(arrays, {"f": calibration.f, "gamma": gamma, "permittivity": permittivity})
