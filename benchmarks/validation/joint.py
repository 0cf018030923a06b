"""Multi-frequency against classical calibration, on the same sweeps of a 5.4 mm offset open.

    python -m benchmarks.validation.joint [SCHEME] [--benches N] [--points N]
                                          [--moving PORT ...]

The 95 % regions should contain 92 to 98 % of the truth. For the five airlines alone, the targets
are also at most half the residual-based uncertainty and an RMS error at least 1.3 times smaller.
"""

import argparse
import sys
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.validation.cases import AIRLINES
from benchmarks.validation.rig import over_seeds, record_of, stated_bench, stated_plan, sweep
from benchmarks.validation.scores import Score, pooled, score
from vna_acq.analysis import analyze
from vna_acq.rf.network import UncertainNetwork

DEVICE = "offset-open"
SCHEMES = {
    "airlines": AIRLINES | {"lines": ["line-5", "line-1", "line-2", "line-3", "line-4"]},
    "airlines-and-thru": AIRLINES,
    "offset-shorts": {"method": "sol", "kit": "example-offset-shorts"},
}


@dataclass(frozen=True)
class Outcome:
    joint: Score
    classical: Score
    #: For each bench, the RMS residual-based uncertainty of the joint over the classical one.
    residual_ratios: np.ndarray

    @property
    def error_gain(self):
        return self.classical.rms_error / self.joint.rms_error

    @property
    def stated_gain(self):
        """What the budgets predict for `error_gain`, which scatters more."""
        return np.sqrt(self.classical.variance.mean() / self.joint.variance.mean())


def _analysed(calibration, points, seed, joint):
    # The seed fixes the noise too, so both calibrations get the same sweeps.
    bench = stated_bench(seed)
    plan = {
        "sweep": sweep(3, 67, points),
        "calibration": calibration | {"joint": joint},
        "devices": {DEVICE: {"ports": 1}},
    }
    record = record_of(stated_plan(plan), bench)
    result = analyze(record)
    return record, result, score(result.devices[DEVICE].s, bench.truth(DEVICE, record.f))


def trial(calibration, points, seed):
    record, result, joint = _analysed(calibration, points, seed, joint=True)
    *_, classical = _analysed(calibration, points, seed, joint=False)
    raw = UncertainNetwork(record.f, record.load(record.select("device")[0]).s)
    ours, theirs = result.calibration.joint.residual_uncertainty(raw, port=1)
    return joint, classical, np.linalg.norm(ours) / np.linalg.norm(theirs)


def measure(scheme, benches, points, moving=(2,), jobs=1):
    calibration = SCHEMES[scheme] | {"moving_cables": list(moving)}
    trials = over_seeds(partial(trial, calibration, points), range(benches), jobs)
    joint, classical, ratios = zip(*trials, strict=True)
    return Outcome(pooled(joint), pooled(classical), np.array(ratios))


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("scheme", nargs="?", choices=SCHEMES, default="airlines")
    parser.add_argument("--benches", type=int, default=200)
    parser.add_argument("--points", type=int, default=33)
    parser.add_argument(
        "--moving", type=int, nargs="*", default=[2], help="cables that move to reach each line"
    )
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    outcome = measure(options.scheme, options.benches, options.points, options.moving, options.jobs)

    print(f"{options.scheme}: {options.benches} benches, {options.points} points")
    print(f"Moving cables: {options.moving}\n")
    print("| Calibration | RMS error | Covered, % | Error / u |\n|---|---|---|---|")
    for name, result in (("classical", outcome.classical), ("joint", outcome.joint)):
        print(
            f"| {name} | {result.rms_error:.5f} "
            f"| {100 * result.coverage:.1f} ± {100 * result.standard_error:.1f} "
            f"| {result.error_over_uncertainty:.3f} |"
        )
    ratios = outcome.residual_ratios
    print(f"\nRMS error, classical over joint: {outcome.error_gain:.2f}")
    print(f"RMS stated uncertainty, classical over joint: {outcome.stated_gain:.2f}")
    print(
        f"Residual-based uncertainty, joint over classical: median {np.median(ratios):.3f}, "
        f"largest {ratios.max():.3f}"
    )
    met = 0.92 <= outcome.joint.coverage <= 0.98
    if options.scheme == "airlines":
        met &= outcome.error_gain >= 1.3 and np.median(ratios) <= 0.5
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
