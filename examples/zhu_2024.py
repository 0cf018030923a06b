"""The experiment of Zhu et al. (2024), section 5, on a simulated E8361C.

One set of sweeps is calibrated with the 12-term model (SOLT) and with the 8-term model (unknown
thru). The kit's limits stand as the paper takes them, and ten reconnections add Type A by its
eq. 6. The paper's load is used up to 67 GHz, and Monte Carlo shows that this is not linear.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
from simulated_run import INFLUENCES

from vna_acq.analysis import analyze, summary
from vna_acq.drivers import connect
from vna_acq.kits.schema import find_kit
from vna_acq.procedures.session import acquire
from vna_acq.procedures.simulated import SimulatedOperator
from vna_acq.runs.inputs import plan_from_tables
from vna_acq.runs.record import Record
from vna_acq.simulators import Simulator

MODELS = {"12-term": "solt", "8-term": "solr"}
AS_IN_THE_PAPER = 'limits = "as they stand"\ncorrelation = "pointwise"\n'


def plan(method, points, kit):
    return plan_from_tables(
        {
            "sweep": {"start": "10 MHz", "stop": "67 GHz", "points": points, "power": "-10 dBm"},
            "calibration": {"method": method, "kit": kit, "sex": ["female", "male"]},
            "devices": {"dut": {"connections": 10}},
            "influences": INFLUENCES | {"type_a": "zhu"},
        }
    )


def measure(points=1000, trials=1000):
    """Each error model's result from the same sweeps, and the simulator's truth."""
    with TemporaryDirectory() as folder:
        kit = Path(folder, "kit.toml")
        kit.write_text(AS_IN_THE_PAPER + find_kit("85058B-zhu2024").read_text("utf-8"), "utf-8")
        plans = {model: plan(method, points, kit) for model, method in MODELS.items()}
        with Simulator("e8361c") as simulator, connect(simulator.resource) as analyzer:
            # The 8-term plan also records the switch terms.
            run = acquire(plans["8-term"], analyzer, SimulatedOperator(), checks=False)
            truth = simulator.bench.truth("dut", run.f)
        return {
            model: analyze(Record(each.plan, run.inputs, run.store, run.entries), trials)
            for model, each in plans.items()
        }, truth


def radial(covariance):
    """The root of the summed variances of the real and the imaginary part."""
    return np.sqrt(np.trace(covariance, axis1=-2, axis2=-1))


def plot(results, truth):
    figure, axes = plt.subplots(3, 2, figsize=(11, 9), sharex=True, layout="constrained")
    for name, (i, j), column in zip(("S11", "S21"), ((0, 0), (1, 0)), axes.T, strict=True):
        values, sizes, ratios = column
        for model, result in results.items():
            network, check = result.devices["dut"], result.monte_carlo["dut"]
            ghz, s = network.f / 1e9, network.s[:, i, j]
            linear = radial(check.network.s.element_covariance())[:, i, j]
            ratio = radial(check.s.element_covariance())[:, i, j] / linear
            values.plot(ghz, 20 * np.log10(abs(s.value)), lw=1, label=model)
            combined = radial(s.element_covariance())  # with the higher orders
            (line,) = sizes.semilogy(ghz, combined, lw=1, label=f"{model}, combined")
            type_a = radial(s.restricted(lambda m: m.kind == "A").element_covariance())
            sizes.semilogy(ghz, type_a, ":", color=line.get_color(), label=f"{model}, Type A")
            ratios.plot(ghz, ratio, lw=1, label=model)
            fails = check.nonlinear[:, i, j]
            ratios.plot(ghz[fails], ratio[fails], "k.", ms=2)
        ratios.plot([], [], "k.", label="linearisation fails")
        values.plot(ghz, 20 * np.log10(abs(truth[:, i, j])), "k--", lw=1, label="truth")
        values.set(title=name, ylabel="dB")
        sizes.set(ylabel="standard uncertainty")
        ratios.set(xlabel="GHz", ylabel="Monte Carlo / linear", ylim=(0.9, 1.9))
        for panel in column:
            panel.axvline(35, color="grey", lw=0.5)
            panel.legend(fontsize="small")
    figure.suptitle("Simulated E8361C with the 85058B's low-band load used to 67 GHz")
    return figure


if __name__ == "__main__":
    results, truth = measure()
    for model, result in results.items():
        print(f"== {model}\n{summary(result)}\n")
    plot(results, truth).savefig("zhu_2024.png")
