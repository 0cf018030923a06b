"""Time and memory of the joint calibration of five airlines, at some points and ten times as many.

python -m benchmarks.validation.joint_scaling [--points 200]
"""

import argparse
import sys
import time
import tracemalloc

import numpy as np

from benchmarks.validation.methods import RandomBench
from vna_acq.calibration import modelled, multiline_trl
from vna_acq.kits.kit import load_kit

LIMIT = 15


def airlines(points):
    """A bench, a function that calibrates it jointly, and the true values of the parameters."""
    bench, truth = RandomBench(np.linspace(3e9, 67e9, points)), {}
    kit = load_kit("example-airlines")
    standards = [kit.standard(name) for name in ("thru", *(f"line-{n}" for n in range(1, 6)))]
    ideals = [modelled(standard, bench.f) for standard in standards]
    lines = [bench.noisy(bench.raw(bench.drawn(ideal, truth))) for ideal in ideals]
    inputs = lines, [s.length for s in standards], bench.noisy(bench.raw(bench.reflect(-1)))

    def calibrate():
        return multiline_trl(*inputs, switch_terms=bench.switch, joint=True, line_ideals=ideals)

    return bench, calibrate, truth


def cost(points):
    """CPU seconds and peak bytes, to the covariance of a device."""
    bench, calibrate, _ = airlines(points)
    raw, start = bench.noisy(bench.raw(bench.device)), time.process_time()
    calibrate().correct(raw).s.covariance()
    seconds = time.process_time() - start
    tracemalloc.start()
    calibrate().correct(raw).s.covariance()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{points:6} points: {seconds:6.2f} s, {peak / 1e6:6.0f} MB")
    return np.array([seconds, peak])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=200)
    points = parser.parse_args().points
    few, many = cost(points), cost(10 * points)
    print(
        "Ten times the points: {:.1f} times the time, {:.1f} times the memory".format(*many / few)
    )
    return int((many / few).max() > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
