"""How often verification passes on correct benches, and on one whose thru is misstated by 10 ps.

    python -m benchmarks.validation.verification [--runs N] [--misstated N]

The target is at least 93 % for each correct device, and none for the misstated attenuator.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.constants import c

from benchmarks.validation.cases import K_KIT
from benchmarks.validation.rig import over_seeds, record_of, stated_bench, stated_plan, sweep
from vna_acq.analysis import analyze
from vna_acq.kits.schema import read_kit
from vna_acq.rf.network import UncertainNetwork
from vna_acq.rf.verification import verify
from vna_acq.uncertainty import uncertain

DEVICES = {"mismatch": {"ports": 1}, "attenuator": {}, "airline": {}}
_REFERENCE_GRID = np.linspace(0.55e9, 11.05e9, 15)
_REFERENCE_U = 0.002


def reference(bench, name):
    """Another laboratory's data: on its own grid, and in error by as much as it states."""
    truth = bench.truth(name, _REFERENCE_GRID)
    draw = np.random.default_rng([bench.seed, *name.encode()]).standard_normal(
        (2, *truth.shape[1:])
    )
    stated = truth + _REFERENCE_U * (draw[0] + 1j * draw[1])
    return UncertainNetwork(_REFERENCE_GRID, uncertain(stated, _REFERENCE_U, "reference"))


def trial(kit, seed):
    """Whether each device passes. Whatever the plan's kit says, the real one is example-K."""
    bench = stated_bench(seed, actual_kits={"misstated": K_KIT["kit"]})
    calibration = K_KIT | {"method": "solt", "kit": kit}
    plan = {"sweep": sweep(0.5, 10.5, 51), "calibration": calibration, "devices": DEVICES}
    results = analyze(record_of(stated_plan(plan), bench)).devices
    return [verify(results[name], reference(bench, name)).passed for name in DEVICES]


def pass_rates(runs, misstated_by=0.0, jobs=1):
    with TemporaryDirectory() as folder:
        kit = _misstated_kit(Path(folder), misstated_by) if misstated_by else K_KIT["kit"]
        passed = over_seeds(partial(trial, kit), range(runs), jobs)
    return dict(zip(DEVICES, np.mean(passed, axis=0), strict=True))


def _misstated_kit(folder, delay):
    thru, path = read_kit(K_KIT["kit"]).standard("thru"), folder / "misstated.toml"
    path.write_text(
        f'name = "misstated"\nbased_on = "{K_KIT["kit"]}"\n'
        f'[[standards]]\nname = "thru"\nkind = "thru"\nstop = {thru.stop}\n'
        f'length = "{(thru.offset_delay + delay) * c} m"\nloss = "{thru.loss} ohm/s"\n',
        encoding="utf-8",
    )
    return str(path)


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--misstated", type=int, default=100, help="runs with the wrong thru")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    correct = pass_rates(options.runs, jobs=options.jobs)
    wrong = pass_rates(options.misstated, 10e-12, options.jobs)
    print(f"| Device | Correct, {options.runs} runs | Thru 10 ps off, {options.misstated} runs |")
    print("|---|---|---|")
    for name in DEVICES:
        print(f"| {name} | {100 * correct[name]:.1f} % pass | {100 * wrong[name]:.1f} % pass |")
    return int(min(correct.values()) < 0.93 or wrong["attenuator"] > 0)


if __name__ == "__main__":
    sys.exit(main())
