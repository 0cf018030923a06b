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

import vna_acq as va
from vna_acq.analysis import analyze, summary
from vna_acq.procedures import SimulatedOperator
from vna_acq.simulators import Simulator

KIT = """
based_on = "85058B-zhu2024"
limits = "as they stand"
correlation = "pointwise"
"""


def measure(points=1000, trials=1000):
    """Each error model's result from the same sweeps, and the simulator's truth."""
    with TemporaryDirectory() as folder, Simulator("e8361c") as simulator:
        kit, run, revised = (Path(folder, name) for name in ("kit.toml", "run", "solt.toml"))
        kit.write_text(KIT, "utf-8")
        plan = {
            "sweep": {"start": "10 MHz", "stop": "67 GHz", "points": points, "power": "-10 dBm"},
            "calibration": {"method": "solr", "kit": str(kit), "sex": ["female", "male"]},
            "devices": {"dut": {"connections": 10}},
            "influences": INFLUENCES | {"type_a": "zhu"},
        }
        with va.Bench(
            plan, run, resource=simulator.resource, operator=SimulatedOperator()
        ) as bench:
            bench.run()
        revised.write_text(
            (run / "plan.toml").read_text("utf-8").replace('"solr"', '"solt"'), "utf-8"
        )
        records = {"12-term": va.open_run(run, plan=revised), "8-term": va.open_run(run)}
        results = {model: analyze(record, trials) for model, record in records.items()}
        return results, simulator.bench.truth("dut", bench.record.f)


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
