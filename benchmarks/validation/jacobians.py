"""Each method's derivatives against central differences, and its uncertainty against Monte Carlo.

python -m benchmarks.validation.jacobians [METHOD ...] [--trials 20000] [--points 11]
"""

import argparse
import sys

import numpy as np

from benchmarks.validation.methods import JOINT_METHODS, METHODS, make_case
from vna_acq.uncertainty import monte_carlo, uncertain

JACOBIAN_LIMIT, SPREAD_LIMIT = 1e-6, 0.03


def with_uncertainty(inputs):
    """Noise on every sweep, and a shared error on every input."""
    found = {}
    for name, value in inputs.items():
        u = 1e-5 if name.startswith("length") else 2e-3 if name.startswith("ideal") else 2e-4
        found[name] = uncertain(value, u, name, id=name)
        if not name.startswith(("length", "ideal")):
            found[name] = uncertain(found[name], u, "noise", "pointwise", id=f"noise/{name}")
    return found


def jacobian_error(case, together=False, step=1e-3):
    """The largest relative error of a derivative.

    Each shared mechanism is moved by itself, or all ``together`` in a random direction. The inputs
    stay uncertain meanwhile, since their uncertainty gives the weights.
    """
    inputs = with_uncertainty(case.inputs)
    result = case.corrected(inputs)
    ids = [m.id for x in inputs.values() for m in x.sensitivities()[0]]
    draws = np.random.default_rng(0).normal(size=(1, len(ids))) if together else np.eye(len(ids))
    exact, differences = [], []
    for draw in draws:
        shifts = dict(zip(ids, draw, strict=True))
        up, down = (
            case.corrected({n: x + h * _change(x, shifts) for n, x in inputs.items()}).value
            for h in (step, -step)
        )
        exact.append(_change(result, shifts))
        differences.append((up - down) / (2 * step))
    errors, sizes = (
        abs(x).max(axis=(1, 2, 3)) for x in (np.subtract(exact, differences), np.array(exact))
    )
    return (errors / np.maximum(sizes, 0.01 * sizes.max())).max()


def _change(x, shifts):
    mechanisms, slopes = x.sensitivities()
    return np.tensordot([shifts.get(m.id, 0.0) for m in mechanisms], slopes, 1)


def spread_error(case, trials):
    """The largest relative difference of a standard uncertainty from that of the trials."""
    sampled = monte_carlo(lambda: case.corrected(with_uncertainty(case.inputs)), trials)
    variances = (np.diagonal(x.covariance(), 0, 1, 2) for x in (sampled, sampled.linear))
    return abs(np.sqrt(np.divide(*variances)) - 1).max()


def resolved_spread_error(case, trials):
    """The same from solving every trial afresh, which is how a joint calibration must be tried."""
    inputs, rng = with_uncertainty(case.inputs), np.random.default_rng(0)
    drawn = _draws(inputs, trials, rng)
    results = [
        case.corrected({n: x + drawn[n][t] for n, x in inputs.items()}).value for t in range(trials)
    ]
    linear = np.trace(case.corrected(inputs).element_covariance(), 0, -2, -1)
    return abs(np.sqrt(np.mean(np.var(results, axis=0, ddof=1) / linear)) - 1)


def _draws(inputs, trials, rng):
    drawn = {}
    for name, x in inputs.items():
        _, moves = x.sensitivities()
        noise = x.restricted(lambda m: m.pointwise).real.std()
        white = rng.normal(size=(trials, *x.shape, 2)) @ [1, 1j] * noise if noise.any() else 0
        drawn[name] = np.tensordot(rng.normal(size=(trials, len(moves))), moves, 1) + white
    return drawn


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    known = [*METHODS, *JOINT_METHODS]
    parser.add_argument("methods", nargs="*", default=known, help="; ".join(known))
    parser.add_argument("--trials", type=int, default=20_000)
    parser.add_argument("--joint-trials", type=int, default=300, help="each is a whole solution")
    parser.add_argument("--points", type=int, default=11)
    arguments, passed = parser.parse_args(), True
    if unknown := set(arguments.methods) - set(known):
        parser.error(f"there is no method {min(unknown)!r}; see --help")
    print(f"{'method':30} {'Jacobian':>9} {'u':>7}")
    for method in arguments.methods:
        case, joint = make_case(method, arguments.points), method in JOINT_METHODS
        jacobian = jacobian_error(case, together=joint)
        if joint:
            spread = resolved_spread_error(case, arguments.joint_trials)
        else:
            spread = spread_error(case, arguments.trials)
        passed &= jacobian < JACOBIAN_LIMIT and spread < SPREAD_LIMIT
        print(
            f"{method:30} {jacobian:9.1e} {spread:7.1%}{' (pooled)' if joint else ''}", flush=True
        )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
