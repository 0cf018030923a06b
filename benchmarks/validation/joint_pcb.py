"""Joint and classical multiline TRL on measured microstrip lines (Hatab et al., 2023).

python -m benchmarks.validation.joint_pcb FOLDER

FOLDER holds one zip a standard, with the a and b waves of each sweep as Touchstone files.
"""

import argparse
import warnings
import zipfile
from pathlib import Path

import numpy as np

from vna_acq import calibration
from vna_acq.errors import VnaAcqWarning
from vna_acq.formats.touchstone import parse_touchstone
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import type_a_mean, uncertain

LINES = {"0_0": 0.0, "0_5": 0.5e-3, "1_0": 1e-3, "3_0": 3e-3, "5_0": 5e-3, "6_5": 6.5e-3}
U_LENGTH = 50e-6  # the authors' figure
U_IMPEDANCE = 1.0  # ohm; assumed
BANDS = ((1e9, 50e9), (50e9, 110e9), (110e9, 150e9))


def read_standard(path):
    """The mean of the sweeps, with its Type A uncertainty. B·inv(A) needs no switch terms."""
    with zipfile.ZipFile(path) as archive:
        a, b = (
            [
                parse_touchstone(archive.read(name).decode("latin-1"), name, 2)
                for name in sorted(archive.namelist())
                if wave in name
            ]
            for wave in ("_A_", "_B_")
        )
    sweeps = [out.s @ np.linalg.inv(into.s) for into, out in zip(a, b, strict=True)]
    return UncertainNetwork(a[0].f, type_a_mean(sweeps, f"repeats/{path.stem}"))


def read_lines(folder):
    return [read_standard(folder / f"line_50__{name}mm.zip") for name in LINES]


def calibrate(lines, reflect):
    """The thru defines the planes, so its length is exact, and at no length it has no impedance."""
    lengths = [uncertain(x, U_LENGTH, f"{x * 1e3:g} mm/length") if x else x for x in LINES.values()]
    impedances = [
        uncertain(50.0, U_IMPEDANCE, f"{x * 1e3:g} mm/impedance") if x else 50.0
        for x in LINES.values()
    ]
    return calibration.multiline_trl(
        lines, lengths, reflect, 1, 2.5, -2.65e-3, (0, 0), joint=True, impedances=impedances
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", VnaAcqWarning)
    cal = calibrate(read_lines(folder), read_standard(folder / "open.zip"))
    report, raw = cal.joint, read_standard(folder / "line_30__5_0mm.zip")
    print("\n".join([*report.lines(), *cal.warnings]), end="\n\n")
    joint, classical = report.residual_uncertainty(raw)
    moved = abs(cal.correct(raw).s.value - report.classical.correct(raw).s.value).max(axis=(1, 2))
    columns = {
        "residual, joint": report.residual_rms,
        "classical": report.classical_residual_rms,
        "u(S21), joint": joint[:, 1, 0],
        "classical ": classical[:, 1, 0],
        "device moves": moved,
    }
    print(f"{'RMS over GHz':12}", *(f"{name:>15}" for name in columns))
    for low, high in BANDS:
        rows = (cal.f >= low) & (cal.f <= high)
        cells = (f"{np.sqrt(np.mean(x[rows] ** 2)):15.2g}" for x in columns.values())
        print(f"{f'{low / 1e9:g} to {high / 1e9:g}':12}", *cells)


if __name__ == "__main__":
    main()
