"""A divider and a coupler behind adapters on an MS4642B, after Zhu et al. (2026), section 4.

The example K kit's figures, the thru's uncertainty among them, are assumed.
"""

import matplotlib.pyplot as plt
import numpy as np
from simulated_run import run

from vna_acq.rf import figures
from vna_acq.uncertainty import expanded, uncorrelated

CAUSES = {
    "one-port standards": ("kit/open", "kit/short", "kit/load"),
    "thru": ("kit/thru",),
    "repeats": ("repeats",),
    "cables and connectors": ("cable", "connector"),
}


def measure(points=201, connections=10):
    on_cables = {"fixtures": {"1": "adapter", "2": "adapter-2"}, "attached_to": "analyzer"}
    result = run(
        "ms4642b",
        sweep={"start": "1 GHz", "stop": "20 GHz", "points": points},
        calibration={"method": "solt", "kit": "example-K", "sex": "female"},
        fixtures={
            "adapter": {"two_tier_port": 1},
            "adapter-2": {"two_tier_port": 2},
            "fixture-left": {"two_tier_port": 2},  # a lossy board
        },
        devices={
            "termination": {"ports": 1},
            "divider": {"ports": 3, "connections": connections, "terminations": "termination"},
            "coupler": {"ports": 4, "connections": connections},
            "on-board": {"ports": 3},
        },
        deembed={
            "divider-alone": {"of": "divider", **on_cables},
            "coupler-alone": {"of": "coupler", **on_cables},
            # Appendix A: one output through the board, the other through an adapter.
            "off-board": {"of": "on-board", "fixtures": {"2": "fixture-left", "3": "adapter-2"}},
        },
    )
    return result.devices


def shares(trace):
    """Each cause's share of the variance of the magnitude, against frequency."""
    by_label = abs(trace).budget().shares()
    found = {
        cause: sum(share for label, share in by_label.items() if label.startswith(paths))
        for cause, paths in CAUSES.items()
    }
    return {**found, "other": 1 - sum(found.values())}


def terminated(devices):
    """S11 and S21 of the divider with its load on port 3, which is what the paper reports."""
    s, load = devices["divider-alone"].s, devices["termination"].s[:, 0, 0]
    return [s[:, i, 0] + s[:, i, 2] * load * s[:, 2, 0] / (1 - s[:, 2, 2] * load) for i in (0, 1)]


def balance(s):
    return figures.balance(s[:, 1, 0], s[:, 2, 0])


def plot(devices):
    divider, coupler = devices["divider-alone"].s, devices["coupler-alone"].s
    ghz = devices["divider-alone"].f / 1e9
    figure, axes = plt.subplots(3, 2, figsize=(11, 10), sharex=True, layout="constrained")

    def band(ax, x, label=None):
        ax.plot(ghz, x.value, label=label)
        ax.fill_between(ghz, x.value - expanded(x), x.value + expanded(x), alpha=0.25)

    for row, ax in enumerate(axes[0]):
        parts = shares(terminated(devices)[row])
        ax.stackplot(ghz, 100 * np.array(list(parts.values())), labels=list(parts))
        ax.set(title=f"Divider |S{row + 1}1|: shares of the variance", ylabel="%", ylim=(0, 100))
    band(axes[1, 0], balance(divider), "correlation kept")
    band(axes[1, 0], balance(uncorrelated(divider, "parameters")), "S21 and S31 independent")
    axes[1, 0].set(title="Divider balance, with 95 % bands", ylabel="dB")
    band(axes[1, 1], balance(devices["on-board"].s), "as measured")
    band(axes[1, 1], balance(devices["off-board"].s), "de-embedded")
    axes[1, 1].set(title="Balance with one output behind a board", ylabel="dB")
    band(axes[2, 0], figures.vswr(coupler[:, 0, 0]))
    axes[2, 0].set(title="Coupler VSWR", xlabel="GHz")
    band(axes[2, 1], figures.phase_difference(coupler[:, 2, 0], coupler[:, 1, 0]))
    axes[2, 1].set(title="Coupler: phase of S31 less that of S21", xlabel="GHz", ylabel="degrees")
    for ax in (axes[0, 0], *axes[1]):
        ax.legend(loc="lower left")
    figure.suptitle("Simulated MS4642B; the kit's uncertainties are assumed")
    return figure


if __name__ == "__main__":
    devices = measure()
    s = devices["divider-alone"].s
    names = "|S11|", "|S21|", "|S21| corrected for the load on port 3"
    for name, trace in zip(names, [*terminated(devices), s[:, 1, 0]], strict=True):
        print(f"{name}:", ", ".join(f"{k} {x.mean():.0%}" for k, x in shares(trace).items()))
    for name, x in (("kept", s), ("dropped", uncorrelated(s, "parameters"))):
        print(f"u(balance), correlation {name}: {balance(x).std().mean():.4f} dB")
    for name in ("on-board", "off-board"):
        print(f"{name}: balance within {abs(balance(devices[name].s).value).max():.2f} dB")
    plot(devices).savefig("divider_and_coupler.png")
