"""An unattended drift campaign, with an operator of your own: a switch and a thermometer.

Run this file to try it on a simulated analyzer. A plan can name the same class:

    [operator]
    use = "unattended_campaign.py:SwitchOperator"
    options = { paths = { short = 1, open = 2, load = 3, offset-short = 4 } }
"""

import sys
from collections.abc import Callable, Mapping

import vna_acq as va
from vna_acq import InputError
from vna_acq.procedures import Connect, Operator, Position


class SwitchOperator(Operator):
    """Connects through a switch. `paths` gives the switch's position for each item's name."""

    def __init__(
        self, paths: Mapping[str, int], thermometer: Callable[[], float] | None = None
    ) -> None:
        self.paths, self.thermometer = paths, thermometer

    def connect(self, step: Connect, position: Position) -> None:
        if step.item.name not in self.paths:
            raise InputError(f"The switch has no path for {step.item.name!r}; add one to paths.")
        self.select(self.paths[step.item.name])

    def temperature(self) -> float | None:
        """Degrees Celsius, which the journal keeps with each sweep."""
        return self.thermometer() if self.thermometer else None

    def select(self, path: int) -> None:
        """Send your switch its command here, and wait until it has settled."""
        raise InputError("SwitchOperator.select does not know your switch yet; write its command.")


class SimulatedSwitch(SwitchOperator):
    """The same operator on a simulated bench, whose clock lets hours pass at once."""

    def __init__(self, bench):
        from vna_acq.simulators.physics import Item

        standards = [Item(name, kit="85058B", sex="female") for name in ("short", "open", "load")]
        self.bench, self.wired = bench, dict(enumerate([*standards, Item("offset-short")], 1))
        paths = {item.name: path for path, item in self.wired.items()}
        super().__init__(paths, thermometer=lambda: bench.temperature)

    def select(self, path):
        self.bench.connect(self.wired[path], (1,))

    def wait(self, seconds):
        self.bench.wait(seconds)

    def now(self):
        return self.bench.time


PLAN = {
    "sweep": {"start": "100 MHz", "stop": "34 GHz", "points": 101, "if_bandwidth": "100 Hz"},
    "calibration": {"method": "sol", "kit": "85058B", "sex": "female"},
    "campaign": {"kind": "drift", "duration": "4 h", "interval": "5 min", "sweeps": 2},
}


def main(out=None):
    """Record the run in the folder `out`, or only in memory."""
    from vna_acq.simulators import Simulator
    from vna_acq.simulators.physics import BenchDescription

    room = BenchDescription.model_validate({"temperature": {"swing": 0.5, "period": "6 h"}})
    with Simulator("e8361c", bench=room) as simulator:
        operator = SimulatedSwitch(simulator.bench)
        with va.Bench(PLAN, out, resource=simulator.resource, operator=operator) as bench:
            campaign = bench.run().sections["campaign"]
    print("\n".join(campaign.lines()))
    return campaign


if __name__ == "__main__":
    main(*sys.argv[1:2])
