"""Models from simulated campaigns, against the truth of the bench that they were measured on.

    python -m benchmarks.validation.campaigns [CHECK ...] [--seeds N] [--jobs N]

Every influence of the default bench acts throughout, and the reflections are corrected by a
calibration with an imperfect kit. Errors are RMS over frequency, relative to the RMS of the truth.
"""

import argparse
import gc
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.validation.rig import FIGURES, DirectAnalyzer, over_seeds, record_of, sweep
from benchmarks.validation.scores import pooled, score
from vna_acq.analysis import analyze
from vna_acq.influences.ports import Draw, behind, disturbance
from vna_acq.procedures.session import acquire
from vna_acq.procedures.simulated import SimulatedOperator
from vna_acq.runs.inputs import plan_from_tables
from vna_acq.simulators.physics import INFLUENCES, BenchDescription, SimulatedBench
from vna_acq.simulators.physics.influences import Resonance

SOL = {"method": "sol", "kit": "85058B", "sex": "female", "check_bare_ports": False}
SOLT = SOL | {"method": "solt", "sex": ["female", "male"], "moving_cables": [2]}
KINDS = {"connector": "reconnect", "cable": "cable-bend", "drift": "drift"}
MODELLED = ("noise_floor", "trace_noise", *KINDS)
BOTH = ("offset-short", "load")
OTHER_GRID = np.geomspace(0.7e9, 61e9, 87)
OTHER_DEVICES = ("one-port", "load", "offset-open", "dut")


def campaign_plan(influence, repeats, points=201, stop_ghz=67, **keys):
    counts = {"duration": 300 * repeats} if influence == "drift" else {"repeats": repeats}
    return {
        "sweep": sweep(0.1, stop_ghz, points) | {"if_bandwidth": 100},
        "calibration": SOL,
        "campaign": {"kind": KINDS[influence], "items": ["offset-short"]} | counts | keys,
    }


def campaign_on(bench, influence, repeats, **keys):
    record = record_of(campaign_plan(influence, repeats, **keys), bench)
    return analyze(record).sections["campaign"]


def relative_error(found, true):
    return float(np.sqrt(np.sum((found - true) ** 2) / np.sum(true**2)))


def true_scatter(bench, influence, item, f):
    """Of both parts together, for each S-parameter."""
    return np.linalg.norm(bench.scatter(influence, item, f), axis=0)


def budgeted_scatter(file, bench, item, f):
    """The same by a model file, the way that a later measurement applies it."""
    weight = 60.0 if file.influence == "drift" else 1.0  # the root of an hour
    change = disturbance(file.model(1).causes(f), [Draw("one", "one", weight)], "measured", f)
    s = bench.truth(item, f)
    s = behind(s, change, *[np.zeros((len(f), 3), complex)] * (s.shape[1] - 1))
    return np.hypot(s.real.std(), s.imag.std())


def sixteen(seed, points=201):
    """The components that 16 reconnections give, and how well they fit the quadrature scatter."""
    record = record_of(campaign_plan("connector", 16, points), SimulatedBench(None, seed))
    section = analyze(record).sections["campaign"]
    (scatter,), (file,) = section.scatters, section.models.values()
    values = scatter.repeated.series.values[:, :, 0, 0]
    measured = np.std((values * np.exp(-1j * np.angle(values.mean(axis=0)))).imag, axis=0, ddof=1)
    return len(file.components), relative_error(scatter.comparison.modelled[1], measured)


def recovery(influence, stop_ghz, items, seed):
    """Errors of a model from 200 repeats: for the short, and for other devices on another grid."""
    bench = SimulatedBench(None, seed)
    section = campaign_on(bench, influence, 200, stop_ghz=stop_ghz, items=items, sweeps=2)
    (file,) = section.models.values()
    grid = OTHER_GRID[stop_ghz * 1e9 > OTHER_GRID]
    cases = [("offset-short", section.f), *((name, grid) for name in OTHER_DEVICES)]
    return [
        relative_error(budgeted_scatter(file, bench, *case), true_scatter(bench, influence, *case))
        for case in cases
    ]


def resonant_bench(seed):
    connector = BenchDescription().connector.model_copy(update={"resonance": Resonance()})
    return SimulatedBench(BenchDescription(connector=connector), seed)


def misfit(seed, items=BOTH, points=201):
    """With a resonance: whether it is reported, and the ratios of budget to truth."""
    bench = resonant_bench(seed)
    section = campaign_on(bench, "connector", 200, points=points, items=items, sweeps=2)
    (file,) = section.models.values()
    f = np.linspace(18e9, 30e9, 49)  # about the resonance
    ratios = [
        (budgeted_scatter(file, bench, name, f) / true_scatter(bench, "connector", name, f)).ravel()
        for name in ("offset-short", *OTHER_DEVICES)
    ]
    return any("misfits" in warning for warning in section.warnings), np.concatenate(ratios)


def gaussian_bench(seed, influences):
    return SimulatedBench(BenchDescription(draws="gaussian").only(*influences), seed)


def write_models(folder, seed, repeats=200, points=201, **keys):
    """Characterise both ports of a bench, and give the names of the model files."""
    bench = gaussian_bench(seed, INFLUENCES)
    both = {"calibration": SOL | {"ports": [1, 2]}}
    plans = [campaign_plan(name, repeats, points, sweeps=2, **keys) | both for name in KINDS]
    plans.append(plans[0] | {"campaign": {"kind": "noise"}})
    for plan in plans:
        for name, file in analyze(record_of(plan, bench)).sections["campaign"].models.items():
            Path(folder, name).write_text(file.text(), encoding="utf-8")
    return sorted(path.name for path in Path(folder).glob("*.model.toml"))


def measurement(folder, models, alone, seed):
    """A SOLT of a device. With `alone`, nothing but what the models describe is uncertain."""
    influences = MODELLED if alone else INFLUENCES
    stated = {k: v for k, v in FIGURES.items() if k in influences and k not in MODELLED}
    plan = {
        "sweep": sweep(1, 34, 12),
        "calibration": SOLT,
        "devices": {"dut": {}},
        "influences": stated | {"models": models},
    }
    bench = gaussian_bench(seed, influences)
    network = analyze(record_of(plan, bench, folder)).devices["dut"]
    s = network.s.restricted(lambda m: not (alone and m.label.startswith("kit")))
    return score(s, bench.truth("dut", network.f))


def whole_sweep(seed):
    """Chi-squared over its degrees of freedom, of a SOLT with the models of 16 repeats."""
    with tempfile.TemporaryDirectory() as folder:
        models = write_models(folder, seed, 16, 100, stop_ghz=20, items=BOTH)
        stated = {k: v for k, v in FIGURES.items() if k not in MODELLED}
        plan = {"sweep": sweep(1, 20, 40), "calibration": SOLT, "devices": {"beatty": {}}}
        plan["influences"] = stated | {"models": models}
        bench = gaussian_bench(1000 + seed, INFLUENCES)
        network = analyze(record_of(plan, bench, folder)).devices["beatty"]
    error = (network.s.value - bench.truth("beatty", network.f)).ravel().view(float)
    return error @ np.linalg.solve(network.s.full_covariance(), error) / len(error)


def end_to_end(seed, benches=25):
    with tempfile.TemporaryDirectory() as folder:
        models = write_models(folder, seed)
        later = range(1000 + seed * benches, 1000 + (seed + 1) * benches)
        return [[measurement(folder, models, alone, n) for n in later] for alone in (False, True)]


class Watcher(SimulatedOperator):
    """Notes the processor time and the memory in use after each repeat."""

    def __init__(self):
        self.seconds, self.memory = [], []

    def tell(self, text):
        if ": repeat " in text:
            self.seconds.append(time.process_time())
            self.memory.append(tracemalloc.get_traced_memory()[0])


def long_run(folder, sweeps, points=201, traced=False):
    """Seconds and bytes that each sweep adds, in the second fifth of a run and in the last."""
    plan = campaign_plan("drift", sweeps - 1, points, sweeps=1)
    watcher, analyzer = Watcher(), DirectAnalyzer(gaussian_bench(0, ("noise_floor", "drift")))
    gc.collect()
    if traced:
        tracemalloc.start()
    try:
        acquire(plan_from_tables(plan), analyzer, watcher, folder)
    finally:
        tracemalloc.stop()
    seconds, memory = (np.array_split(np.diff(x), 5) for x in (watcher.seconds, watcher.memory))
    # Medians, since one of Python's own tables may be rebuilt at any sweep, and is then traced.
    return [(float(np.median(seconds[n])), float(np.median(memory[n]))) for n in (1, 4)]


def report_sixteen(seeds, jobs):
    counts, errors = np.transpose(over_seeds(sixteen, seeds, jobs))
    share = np.mean((counts <= 3) & (errors <= 0.1))
    print(f"16 reconnections: {counts.min():.0f} to {counts.max():.0f} components; ", end="")
    print(f"median error {np.median(errors):.1%}, ", end="")
    print(f"largest {errors.max():.1%}; three or fewer within 10 % for {share:.0%} of the seeds")
    return share >= 0.9


def report_recovery(seeds, jobs):
    """The scatter of 200 draws is itself uncertain by 5 %, so a rare seed must miss 15 %."""
    heads = ["200 repeats: median (largest) error", "offset-short", *OTHER_DEVICES, "Seeds within"]
    print("|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|")
    met = True
    cases = {name: (name, 67, BOTH[:1]) for name in KINDS}
    cases["connector to 20 GHz, with a load"] = ("connector", 20, BOTH)
    for name, case in cases.items():
        errors = np.array(over_seeds(partial(recovery, *case), seeds, jobs))
        within = (errors[:, 0] <= 0.15) & (errors[:, 1:].max(axis=1) <= 0.2)
        cells = (f"{np.median(column):.1%} ({column.max():.1%})" for column in errors.T)
        print(f"| {name} |", " | ".join(cells), f"| {within.sum()} of {len(within)} |")
        met &= within.mean() >= 0.9
    return met


def report_misfit(seeds, jobs):
    met = True
    for items in (BOTH, BOTH[:1]):
        reported, ratios = zip(*over_seeds(partial(misfit, items=items), seeds, jobs), strict=True)
        least = np.min(ratios, axis=1)
        print(
            f"A resonance, on {' and '.join(items)}: reported for {np.mean(reported):.0%}; ", end=""
        )
        print(f"budget / truth: least {least.min():.2f}, median {np.median(ratios):.1f}, ", end="")
        print(f"largest {np.max(ratios):.0f}")
        met &= all(reported) and least.min() >= 0.85  # three standard errors of 200 repeats
    return met


def report_coverage(seeds, jobs):
    met, runs = True, over_seeds(end_to_end, seeds, jobs)
    for index, what in enumerate(("every influence", "the modelled influences alone")):
        scores = [each for run in runs for each in run[index]]
        result = pooled(scores)
        print(f"End to end, {what}: {100 * result.coverage:.1f} ± ", end="")
        print(f"{100 * result.standard_error:.1f} % covered in {len(scores)} measurements")
        met &= 0.92 <= result.coverage <= 0.98
    return met


def report_whole_sweep(seeds, jobs):
    ratios = over_seeds(whole_sweep, seeds, jobs)
    print(
        f"Chi-squared of a two-port over 40 points, for 1: median {np.median(ratios):.2f}, ", end=""
    )
    print(f"from {min(ratios):.2f} to {max(ratios):.2f}")
    return np.median(ratios) < 1.2


def report_long_run(seeds, jobs):
    with tempfile.TemporaryDirectory() as folder:
        (early, _), (late, _) = long_run(Path(folder, "timed"), 5000)
        (_, before), (_, after) = long_run(Path(folder, "traced"), 5000, 11, traced=True)
        start = time.process_time()
        analyze(Path(folder, "timed"))
        seconds = time.process_time() - start
        tracemalloc.start()
        analyze(Path(folder, "timed"))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    print(
        f"5,000 sweeps on disk: {1e3 * early:.2f} ms a sweep early, {1e3 * late:.2f} ms late; ",
        end="",
    )
    print(f"{before:.0f} and {after:.0f} bytes of journal a sweep in memory; ", end="")
    print(f"analysis {seconds:.1f} s and {peak / 1e6:.0f} MB at its peak")
    return late < 1.3 * early and after < 1.5 * before


CHECKS = {
    "sixteen": report_sixteen,
    "recovery": report_recovery,
    "misfit": report_misfit,
    "coverage": report_coverage,
    "whole-sweep": report_whole_sweep,
    "long-run": report_long_run,
}


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=", ".join(CHECKS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args(arguments)
    for unknown in {*options.checks} - {*CHECKS}:
        parser.error(f"there is no check {unknown}; use {', '.join(CHECKS)}")
    seeds, missed = range(options.seeds), False
    for name in options.checks or CHECKS:
        met = CHECKS[name](seeds, options.jobs)
        print(f"{name}: target {'met' if met else 'MISSED'}\n", flush=True)
        missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
