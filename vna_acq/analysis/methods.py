"""The calibration that a plan asks for, from the standards of its run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vna_acq import calibration as methods
from vna_acq.analysis.averages import Average
from vna_acq.calibration import Calibration
from vna_acq.errors import InputError
from vna_acq.kits.kit import Standard
from vna_acq.rf.network import UncertainNetwork
from vna_acq.runs.record import Record
from vna_acq.runs.schema.calibration import CalibrationSection, Line
from vna_acq.uncertainty import Array, Quantity, Uncertain, uncertain, value_of

#: By the analyzer ports of the sweeps that each corrects.
Calibrations = dict[tuple[int, ...], Calibration]


def by_ports(calibration: Calibration, ports: tuple[int, ...]) -> Calibrations:
    """A calibration of these ports, and that of each single port in it."""
    if calibration.nports == 1:
        return {ports: calibration}
    return {(1, 2): calibration, (1,): calibration.port(1), (2,): calibration.port(2)}


def standard_of(record: Record, average: Average) -> Standard | None:
    """The kit's entry for a measured standard, under the plan as it stands now."""
    item, port, plan = average.item, average.ports[0], record.plan
    if item.role not in ("reflect", "thru", "line") or item.kit is None:
        return None
    fixture = plan.fixtures.get(item.fixtures.get(port, ""))
    kit = (fixture and fixture.kit) or plan.calibration.kit_on(port)
    return record.kit(kit).standard(item.name, item.sex) if kit else None


@dataclass(frozen=True)
class Standards:
    """The measured standards of a run, and how their sweeps and definitions are evaluated."""

    record: Record
    f: Array
    averages: Sequence[Average]
    switch_terms: Average | None
    raw: Callable[[Average], UncertainNetwork]
    #: Plain values only, with the planes where the connectors are.
    nominal: bool = False

    @property
    def section(self) -> CalibrationSection:
        return self.record.plan.calibration

    @property
    def joint(self) -> bool:
        return self.section.joint and not self.nominal

    def calibrate(self) -> Calibrations:
        """Solve for the error terms."""
        if self.section.method == "none":
            return {}
        if self.section.uses_lines:
            return by_ports(self._lines(), (1, 2))
        ports = {port: self._one_port(port) for port in self.section.calibrated_ports}
        if len(ports) == 1 or self.section.method == "sol":
            return {(port,): calibration for port, calibration in ports.items()}
        join = self._unknown_thru if self.section.method == "solr" else self._known_thru
        thru = self._find("thru", self.section.thru, (1, 2))
        return by_ports(join(list(ports.values()), thru), (1, 2))

    def _known_thru(self, ports: list[Calibration], thru: Average) -> Calibration:
        isolation = next((x for x in self.averages if x.item.role == "isolation"), None)
        if self.section.isolation_standard and isolation is None:
            raise self._missing("isolation")
        if not self.section.isolation_standard and self.section.method != "instrument":
            isolation = None
        return methods.join_known_thru(
            ports[0],
            ports[1],
            self.raw(thru),
            self.definition(thru),
            isolation=isolation and self.raw(isolation),
            switch_terms=self._switch_terms() if self.section.measures_switch_terms else None,
        )

    def reflects(self, port: int, fixture: str | None = None) -> list[Average]:
        """The one-port standards that count on a port, or behind a fixture on it."""
        found = [
            x
            for x in self.averages
            if (x.item.role, x.ports, x.item.fixtures.get(port)) == ("reflect", (port,), fixture)
        ]
        if fixture is None and self.section.standards:
            return [self._find("reflect", name, (port,)) for name in self.section.standards]
        if len(found) < 3:
            where = f"behind {fixture}" if fixture else f"on port {port}"
            raise self._missing(f"{('first', 'second', 'third')[len(found)]} standard {where}")
        return found

    def _one_port(self, port: int) -> Calibration:
        reflects = self.reflects(port)
        return self.solve_reflects(reflects, [self.raw(x) for x in reflects], self.joint)

    def solve_reflects(
        self, reflects: Sequence[Average], measured: Sequence[UncertainNetwork], joint: bool = False
    ) -> Calibration:
        bands = [self._standard(x).covers(self.f) for x in reflects]
        ideals = [self.definition(x) for x in reflects]
        return methods.sol(measured, ideals, bands=bands, joint=joint)

    def definition(self, average: Average) -> Any:
        """A standard as its kit defines it, on the whole grid."""
        standard = self._standard(average)
        if standard.ports == 2 or self.section.uses_lines:
            standard.require(self.f)
        if self.nominal:
            within = np.clip(self.f, standard.start, standard.stop)
            return UncertainNetwork(self.f, standard.nominal(within), standard.kit.z0)
        if not standard.covers(self.f).all():
            banded, _ = standard.banded(self.f, average.id)
            return UncertainNetwork(self.f, self._counted_once(banded.s, average), banded.z0)
        ideal = methods.modelled(standard, self.f, average.id)
        return replace(ideal, s=self._counted_once(ideal.s, average))

    def _counted_once(self, s: Uncertain, average: Average) -> Uncertain:
        """What each connection draws afresh, such as a pin gap, is in their scatter."""
        if not average.reconnected or self.record.plan.influences.type_a == "zhu":
            return s
        return s.restricted(lambda mechanism: not mechanism.id.endswith(average.id))

    def _standard(self, average: Average) -> Standard:
        standard = standard_of(self.record, average)
        if standard is None:
            raise InputError(
                f"No kit defined the {average.name} when it was measured, and the method "
                f"{self.section.method!r} needs its definition; choose another method."
            )
        return standard

    def _find(self, role: str, name: str, ports: tuple[int, ...]) -> Average:
        for x in self.averages:
            if (x.item.role, x.name, x.ports) == (role, name, ports) and not x.item.fixtures:
                return x
        raise self._missing(name + (f" on port {ports[0]}" if len(ports) == 1 else ""))

    def _missing(self, what: str) -> InputError:
        remedy = "the plan must name what was measured"
        if not self.record.finished:
            remedy = "continue the run with 'run --resume'"
        return InputError(f"The run holds no sweep of the {what}; {remedy}.")

    def _switch_terms(self) -> tuple[Quantity, Quantity] | None:
        if not self.section.measures_switch_terms:
            return np.zeros(len(self.f), complex), np.zeros(len(self.f), complex)
        if self.switch_terms is None:
            if self.section.switch_terms:
                raise self._missing("switch terms")
            return None
        s = self.raw(self.switch_terms).s
        return s[:, 1, 0], s[:, 0, 1]

    def _unknown_thru(self, ports: list[Calibration], thru: Average) -> Calibration:
        delay, estimate = self.section.thru_delay, None
        if delay is None:
            standard = self._standard(thru)
            estimate = UncertainNetwork(self.f, standard.nominal(self.f), standard.kit.z0)
        return methods.join_unknown_thru(
            ports[0], ports[1], self.raw(thru), self._switch_terms(), estimate, delay
        )

    def _lines(self) -> Calibration:
        section = self.section
        lines = [self._find("line", line.name, (1, 2)) for line in section.lines]
        reflects = [self._find("reflect", section.reflect, (port,)) for port in (1, 2)]
        pairs = list(zip(section.lines, lines, strict=True))
        of_kit = [self._standard(x) for line, x in pairs if line.length is None]
        reflect = standard_of(self.record, reflects[0])
        known: dict[str, Any] = {"z0": of_kit[0].kit.z0 if of_kit else 50.0}
        if len(of_kit) == len(lines):
            known["line_ideals"] = [self.definition(x) for x in lines]
        elif not self.nominal and any(line.u_impedance for line in section.lines):
            known["impedances"] = [known["z0"] * self._impedance(x) for x in section.lines]
        if reflect is not None:
            known["reflect_ideal"] = tuple(self.definition(x) for x in reflects)
        sign = section.reflect_estimate or (reflect and reflect.reflect_estimate)
        given = section.model_fields_set
        solved = methods.multiline_trl(
            [self.raw(x) for x in lines],
            [self._length(line, x) for line, x in pairs],
            (self.raw(reflects[0]), self.raw(reflects[1])),
            sign or section.reflect_sign,
            section.er_estimate
            if "er_estimate" in given or not of_kit
            else of_kit[-1].permittivity,
            section.reflect_offset
            if "reflect_offset" in given or reflect is None
            else float(value_of(reflect.length)),
            self._switch_terms(),
            self.joint,
            **known,
        )
        if self.nominal:
            return solved
        if section.plane_shift:
            solved = solved.shifted(section.plane_shift)
        if section.impedance or section.line_impedance or section.line_capacitance:
            z0 = section.impedance or known["z0"]
            solved = solved.renormalised(z0, section.line_impedance, section.line_capacitance)
        return solved

    def _length(self, line: Line, average: Average) -> Quantity:
        if line.length is None:
            length = self._standard(average).length
        else:
            length = self._of_line(line, "length", line.length, line.u)
        return value_of(length) if self.nominal else length

    def _impedance(self, line: Line) -> Quantity:
        return self._of_line(line, "impedance", 1.0, line.u_impedance)

    def _of_line(self, line: Line, name: str, value: float, u: float | None) -> Quantity:
        label = f"kit/{line.name}/{name}"
        id = f"{self.record.started.run_id}/{label}"
        return uncertain(value, u, label, id=id, origin="assumed") if u else value
