"""Times vna-acq beside its peers and prints the table of docs/performance.md.

    python -m benchmarks [WORD ...]

Words choose the rows whose work mentions them. Each row runs in a new process, whose peak memory
covers both sides.
"""

import multiprocessing
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

from benchmarks import acquisition, comparisons


class Row(NamedTuple):
    work: str
    beside: str
    compare: Any
    most: float  # the target, as our time over the other's
    most_gb: float | None = None


ROWS = [
    Row(
        "SOLT with covariance, 10,001 points",
        "scikit-rf, values only",
        comparisons.solt_beside_scikit_rf,
        1 / 4,
    ),
    Row(
        "SOLT with covariance, 1,001 points",
        "GTC, same model",
        comparisons.solt_beside_gtc,
        1 / 300,
    ),
    Row(
        "Multiline TRL with covariance, 750 points, 5 lines",
        "scikit-rf TUGMultilineTRL, values only",
        comparisons.multiline_trl,
        1 / 2,
    ),
    Row(
        "10,000 Monte Carlo trials of SOLT, 201 points",
        "a loop over scikit-rf, scaled from 100",
        comparisons.monte_carlo,
        1 / 40,
    ),
    Row("Impulse response with uncertainty, 10,001 points", "our SOLT", comparisons.impulse, 5, 1),
    Row("SOLT with covariance, 100,001 points", "ours at 10,001", comparisons.solt_scaling, 15, 2),
    Row(
        "`analyze`, all influences, ten reconnections, 16,001 points",
        "the same at 1,601",
        comparisons.analyze_scaling,
        15,
        2,
    ),
    *(
        Row(
            f"Sweep and store, 1,001 points at 1 kHz, {model}",
            "the simulated sweep time",
            partial(acquisition.sweep_and_store, model),
            1.03,
        )
        for model in ("e8361c", "ms4642b")
    ),
    *(
        Row(
            f"A 100,001-point trace, {protocol}",
            "pyvisa's `query_binary_values`",
            partial(acquisition.long_trace, protocol),
            1 / 3,
        )
        for protocol in ("socket", "vxi11")
    ),
    Row("`vna-acq --help`", "`import skrf`", comparisons.start_up, 1),
]


def _ratio(ratio):
    if ratio < 1:
        return f"{1 / ratio:.3g} times faster"
    return f"{ratio - 1:.1%} more" if ratio < 1.2 else f"{ratio:.3g} times as long"


def main(words):
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scikit-rf", "GTC"))
    print(f"Python {platform.python_version()} on {platform.machine()}, {packages}\n")
    print("| Work | Ours | Beside | Theirs | Result | Target | Peak memory |\n" + "|---" * 7 + "|")
    missed = False
    for row in ROWS:
        if words and not any(word.lower() in row.work.lower() for word in words):
            continue
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            ours, theirs, gb = pool.submit(comparisons.with_peak_memory, row.compare).result()
        met = ours / theirs <= row.most and gb <= (row.most_gb or gb)
        missed |= not met
        target = "faster" if row.most == 1 else _ratio(row.most)
        target += f", {row.most_gb} GB" * bool(row.most_gb) + " (missed)" * (not met)
        cells = (row.work, f"{ours:.3g} s", row.beside, f"{theirs:.3g} s", _ratio(ours / theirs))
        memory = "" if row.compare is comparisons.start_up else f"{gb:.2f} GB"  # other processes
        print("|", " | ".join([*cells, target, memory]), "|", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
