"""How often the 95 % regions of each method contain the truth.

    python -m benchmarks.validation.coverage [CASE ...] [--benches N] [--draws D ...] [--only I ...]

The target is 93 to 97 % with Gaussian draws and at least 93 % with bounded ones. The kit dominates
most budgets, so --only runs each named influence alone, where it cannot hide.
"""

import argparse
import sys
from functools import partial
from itertools import product

import numpy as np

from benchmarks.validation.cases import CASES
from benchmarks.validation.rig import FIGURES, over_seeds, record_of, stated_bench, stated_plan
from benchmarks.validation.scores import pooled, score
from vna_acq.analysis import analyze
from vna_acq.simulators.physics import INFLUENCES
from vna_acq.uncertainty import uncertain

TARGETS = {"gaussian": (0.93, 0.97), "bounded": (0.93, 1.0)}


def trial(case, draws, influences, seed):
    bench = stated_bench(seed, draws, influences)
    record = record_of(stated_plan(CASES[case], influences), bench)
    # The last result is the most derived one, and has the name of its truth on the bench.
    *_, (name, network) = analyze(record).devices.items()
    s = network.s
    if "standards" not in influences:
        s = s.restricted(lambda mechanism: not mechanism.label.startswith("kit"))
    if len(influences) == 1:
        s = s + _blur(s, seed)
    return score(s, bench.truth(name, network.f))


def _blur(s, seed):
    """Noise of known size, a twentieth of the uncertainty.

    One influence alone can collapse a region to a line or a point, which the truth then misses by
    terms of second order or by rounding.
    """
    u = 0.05 * np.hypot(s.real.std(), s.imag.std()) + 1e-9
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *s.shape))
    return uncertain(u * (real + 1j * imaginary), u, "blur", "pointwise")


def measure(case, benches, draws="gaussian", influences=INFLUENCES, jobs=1):
    return pooled(over_seeds(partial(trial, case, draws, influences), range(benches), jobs))


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--benches", type=int, default=1000)
    parser.add_argument("--draws", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--only", nargs="+", choices=["standards", *FIGURES])
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    for unknown in {*options.cases} - {*CASES}:
        parser.error(f"there is no case {unknown}; use {', '.join(CASES)}")
    selections = {name: (name,) for name in options.only or ()} or {"all": INFLUENCES}

    print(f"{options.benches} benches each\n")
    print("| Case | Influences | Draws | Covered, % | Error / u | By parameter, % | Target |")
    print("|---|---|---|---|---|---|---|")
    missed = False
    for draws, case, name in product(options.draws, options.cases or CASES, selections):
        result = measure(case, options.benches, draws, selections[name], options.jobs)
        low, high = TARGETS[draws]
        met = low <= result.coverage <= high
        missed |= not met
        each = " ".join(f"{100 * x:.1f}" for x in result.inside.mean(axis=(0, 1)).T.ravel())
        print(
            f"| {case} | {name} | {draws} "
            f"| {100 * result.coverage:.1f} ± {100 * result.standard_error:.1f} "
            f"| {result.error_over_uncertainty:.3f} | {each} | {'met' if met else 'MISSED'} |",
            flush=True,
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
