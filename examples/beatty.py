"""The eight parameters of a Beatty standard, after Lewandowski et al. (2010), Table II.

The simulated standard has the table's values, so they are the truth here.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from simulated_run import run

import vna_acq as va
from vna_acq.rf.beatty import TABLE_II, beatty
from vna_acq.simulators.physics import BenchDescription
from vna_acq.uncertainty import joint_region, uncorrelated

# Five 1.85 mm air lines, those of the paper's Table I.
MULTILINE_TRL = {
    "method": "multiline-trl",
    "kit": "example-airlines",
    "lines": ["thru", "line-1", "line-2", "line-3", "line-4", "line-5"],
    "reflect": "short",
}
# A standards laboratory's bench. These assumed figures serve both the simulator and the plan.
LABORATORY = {
    "noise_floor": {"level": "-120 dBm"},
    "trace_noise": {"magnitude_db": 0.0005, "phase_deg": 0.005},
    "connector": {"reflection": 1e-4, "magnitude_db": 0.001, "phase_deg": 0.01},
}
# What a drawing of the standard would say.
START = {"l1": 5.6e-3, "l2": 5.6e-3, "lc": 14.7e-3, "lp": 20e-6, "sigma": 1e7, "dc": 1.2e-3}
START |= {"c_joint": 3e-15, "c_step": 3e-15}
UNITS = [("um", 1e-6)] * 4 + [("1e7 S/m", 1e7), ("um", 1e-6), ("fF", 1e-15), ("fF", 1e-15)]
PAPER = [(7, 9), (6, 9), (25, 21), (7, 5), (0.04, 0.16), (0.2, 0.3), (1.26, 1.11), (0.46, 0.27)]


def measure(points=133, seed=0):
    sweep = {"start": "1 GHz", "stop": "67 GHz", "points": points}
    bench = BenchDescription.model_validate(LABORATORY).only("standards", *LABORATORY)
    plan = {"calibration": MULTILINE_TRL, "influences": LABORATORY, "devices": {"beatty": {}}}
    result = run("e8361c", seed, bench, sweep=sweep, **plan)
    return result.devices["beatty"]


def parameters(network, weighting, start=START):
    return np.stack(list(va.fit(beatty, network, start, weighting).parameters.values()))


def least_squares_uncertainties(network, fitted):
    """The paper's two columns: plain least squares, with and without correlations.

    On these data that fit is too poorly determined to settle, so it is linearised at `fitted`.
    """
    best = dict(zip(TABLE_II, fitted.value, strict=True))
    s = network.s - network.s.value + beatty(network.f, **best)
    with warnings.catch_warnings(action="ignore", category=va.VnaAcqWarning):
        return [
            parameters(va.UncertainNetwork(network.f, x), "uniform", best).std()
            for x in (s, uncorrelated(s, "frequencies"))
        ]


def distance_from_truth(fitted):
    """At most 1 when the truth lies within the joint 99 % region of all eight."""
    return joint_region(fitted, 0.99).normalised_error(list(TABLE_II.values()))


def table(fitted, kept, dropped):
    lines = [
        f"{'':26}{'covariance fit':>19}{'least squares: u':>20}{'the paper: u':>18}",
        f"{'':17}{'truth':>9}{'value':>11}{'u':>8}{'with':>11}{'without':>9}{'with':>9}{'without':>9}",
    ]
    for i, (name, truth) in enumerate(TABLE_II.items()):
        (unit, size), paper = UNITS[i], PAPER[i]
        lines.append(
            f"{name:8} {unit:8}{truth / size:9g}{fitted.value[i] / size:11.6g}"
            f"{fitted.std()[i] / size:8.2g}{kept[i] / size:11.2g}{dropped[i] / size:9.2g}"
            f"{paper[0]:9g}{paper[1]:9g}"
        )
    return "\n".join(lines)


def plot(network, fitted):
    figure, axes = plt.subplots(2, 1, figsize=(9, 7), sharex=True, layout="constrained")
    f = np.linspace(network.f[0], network.f[-1], 1000)
    model = beatty(f, **dict(zip(TABLE_II, fitted.value, strict=True)))
    for row, ax in enumerate(axes):
        ax.plot(network.f / 1e9, abs(network.s.value[:, row, 0]), ".", label="measured")
        ax.plot(f / 1e9, abs(model[:, row, 0]), "k", linewidth=0.8, label="model")
        ax.set(ylabel=f"|S{row + 1}1|")
    axes[0].set(title="Beatty standard on a simulated E8361C, multiline TRL")
    axes[1].set(xlabel="GHz")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


if __name__ == "__main__":
    network = measure()
    fitted = parameters(network, "covariance")
    print(table(fitted, *least_squares_uncertainties(network, fitted)))
    print(f"The truth is {distance_from_truth(fitted):.2f} of the way to the 99 % region's edge.")
    plot(network, fitted).savefig("beatty.png")
