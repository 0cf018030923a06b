"""The operator of a simulated bench. Nothing else in the product knows a simulator for one."""

from __future__ import annotations

import json
from typing import Any

from vna_acq.drivers import Analyzer, Identity
from vna_acq.errors import InputError
from vna_acq.kits.schema import is_built_in
from vna_acq.procedures.operators import Operator, Position, Request
from vna_acq.procedures.steps import Bend, Connect
from vna_acq.runs.entries import Item
from vna_acq.runs.inputs import PlanFile

# Seconds of the virtual clock, in which the bench drifts.
_TO_CONNECT = 20.0
_TO_BEND = 5.0
_STAND_INS = {1: "one-port", 2: "dut", 3: "divider", 4: "coupler"}


def is_simulated(identity: Identity) -> bool:
    return identity.serial.startswith("SIM")


class SimulatedOperator(Operator):
    """Connects and bends through the simulator's own commands, on its virtual clock.

    A device or fixture that the bench does not know gets a stand-in, so any plan can be rehearsed.
    """

    def begin(self, analyzer: Analyzer, source: PlanFile) -> None:
        if not is_simulated(analyzer.identity):
            raise InputError(
                f"{analyzer.identity} is no simulator, so the simulated operator cannot connect "
                "anything to it; use the terminal operator."
            )
        self._analyzer, self._plan, self._inputs = analyzer, source.plan, source.inputs
        self._recorded = bool(int(analyzer.query("SIMulate:RECorded?")))
        self._devices = analyzer.query("SIMulate:DEVices?").strip().strip("\"'").split(",")
        for name in self._plan.kit_names() if self._plan.onboard else ():
            quoted = self._kit(name).replace("'", "''")
            analyzer.write(f"SIMulate:KIT '{quoted}'")  # for the analyzer's own calibration

    def can_bare_ports(self) -> bool:
        return not self._recorded

    def connect(self, step: Connect, position: Position) -> Request | None:
        self._pass(_TO_CONNECT)
        for port in step.moves:
            self._analyzer.write(f"SIMulate:BEND {port}")
        if step.item.role in ("bare", "adapter"):  # an adapter goes on with each standard
            self._analyzer.write("SIMulate:DISConnect " + ",".join(map(str, step.ports)))
            return None
        first, *second = step.ports
        request = {
            "item": self._item(step.item, len(step.ports)),
            "ports": step.ports,
            "before": self._fixture(step.item, first, flipped=False),
            "after": self._fixture(step.item, second[0], flipped=True) if second else [],
        }
        # JSON is one line of ASCII; with these escaped too, no name can end the SCPI string.
        text = json.dumps(request).replace("'", r"\u0027").replace(";", r"\u003b")
        self._analyzer.write(f"SIMulate:CONNect '{text}'")
        return None

    def bend(self, step: Bend, position: Position) -> Request | None:
        self._pass(_TO_BEND)
        self._analyzer.write(f"SIMulate:BEND {step.port}")
        return None

    def wait(self, seconds: float) -> None:
        self._pass(seconds)

    def now(self) -> float:
        return float(self._analyzer.query("SIMulate:TIME?"))

    def temperature(self) -> float | None:
        return float(self._analyzer.query("SIMulate:TEMPerature?"))

    def _pass(self, seconds: float) -> None:
        self._analyzer.write(f"SIMulate:WAIT {float(seconds)!r}")

    def _item(self, item: Item, ports: int) -> dict[str, Any]:
        if self._recorded:
            return {"name": item.name}
        if item.kit is not None:
            return {"name": item.name, "kit": self._kit(item.kit), "sex": item.sex}
        if item.role != "device":
            return {"name": self._standard_without_kit(item)}
        if item.pair is None:
            return {"name": self._known(item.name, _STAND_INS[ports])}
        loads = {port: self._termination(load, port) for port, load in item.terminations.items()}
        name = self._known(item.name, _STAND_INS[2 + len(loads)])
        return {"name": name, "ports": item.pair, "terminations": loads}

    def _termination(self, load: Item, port: int) -> dict[str, Any]:
        behind = self._fixture(load, port, flipped=True)
        return self._item(load, 1) | ({"behind": behind} if behind else {})

    def _kit(self, name: str) -> str:
        return name if is_built_in(name) else str(self._inputs.kit_path(name))

    def _standard_without_kit(self, item: Item) -> str:
        if item.name in self._devices:
            return item.name
        if item.role == "thru":
            return "unknown-thru"
        if item.role == "reflect":
            return "open" if self._plan.calibration.reflect_sign > 0 else "short"
        raise InputError(
            f"The simulated bench has no line {item.name!r}; define the lines in a kit, or add "
            "them as devices to a bench file."
        )

    def _fixture(self, item: Item, port: int, flipped: bool) -> list[dict[str, Any]]:
        name = item.fixtures.get(port)
        if name is None or self._recorded:
            return []
        fixture = self._plan.fixtures[name]
        if fixture.device is not None:
            measured = self._known(fixture.device, _STAND_INS[2])
            return [{"name": measured, "flipped": flipped != fixture.reverse}]
        if fixture.thru_2x is not None:
            return [{"name": "fixture-left", "flipped": flipped}]
        stand_in = "adapter" if (fixture.two_tier_port or port) == 1 else "adapter-2"
        return [{"name": self._known(name, stand_in), "flipped": flipped}]

    def _known(self, name: str, stand_in: str) -> str:
        """A plan's "dut" may have any number of ports, so a stand-in's name says nothing."""
        return name if name in self._devices and name not in _STAND_INS.values() else stand_in
