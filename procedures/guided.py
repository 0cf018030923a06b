"""The steps that a plan asks for. Building them refuses what can be known to fail."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING

from vna_acq.errors import InputError
from vna_acq.procedures import onboard
from vna_acq.procedures.steps import Connect, Step, Sweep, measure
from vna_acq.runs.data import Reals
from vna_acq.runs.entries import Item, Role
from vna_acq.runs.inputs import Inputs
from vna_acq.runs.schema import Plan
from vna_acq.runs.schema.calibration import CalibrationSection
from vna_acq.runs.schema.common import MOST_SWEEPS

if TYPE_CHECKING:
    from vna_acq.kits.kit import Standard


def procedure(plan: Plan, inputs: Inputs, f: Reals) -> list[Step]:
    """All steps of a plan, for a sweep over these frequencies."""
    counts = [device.connections * device.sweeps for device in plan.devices.values()]
    if max([plan.calibration.connections * plan.calibration.sweeps, *counts]) > MOST_SWEEPS:
        raise InputError(f"The plan asks for over {MOST_SWEEPS:,} sweeps of one item; ask less.")
    if plan.campaign:
        from vna_acq.procedures.campaign import campaign_steps  # which builds on this module

        steps = campaign_steps(plan, inputs, f)
    else:
        steps = before_devices(plan, inputs, f)
        for name in plan.devices:
            steps += onboard.with_crosscheck(plan, device_steps(plan, inputs, f, name))
    plan.influences.check_range(f[0], f[-1])  # last, since a sweep beyond the kit matters more
    return steps


def before_devices(plan: Plan, inputs: Inputs, f: Reals) -> list[Step]:
    """The calibration, ours or the analyzer's, and the extraction of adapters."""
    steps = onboard.with_calibration(plan, inputs.kit, calibration_steps(plan, inputs, f))
    return [*steps, *adapter_steps(plan, inputs, f)]


def calibration_steps(
    plan: Plan, inputs: Inputs, f: Reals, *, round: int = 1, by: str = ""
) -> Iterator[Step]:
    """The bare ports, the one-port standards of each port, and then the two-port standards."""
    section = plan.calibration
    if section.method in ("none", "instrument"):
        return
    ports, counts = section.calibrated_ports, (section.connections, section.sweeps)
    if section.check_bare_ports and round == 1:
        yield from measure(Item(name="bare", role="bare"), Sweep(ports), by=by)
    for port in ports:
        for item in reflects(section, inputs, f, port):
            yield from measure(item, Sweep((port,)), *counts, round=round, by=by)
    if section.isolation_standard:
        for port in ports:
            load = _one_port(section, inputs, section.isolation_standard, port)
            item = _item(load, "isolation", section.kit_on(port), section.sex_on(port))
            yield Connect(item, (port,), round=round, by=by)
        yield from [Sweep(ports)] * section.sweeps
    sweep = Sweep(ports, section.measures_switch_terms)
    for item in transmitting(section, inputs, f):
        flush, moves = _is_flush(section, inputs, item), section.moving_cables
        yield from measure(item, sweep, *counts, round=round, by=by, moves=moves, flush=flush)


def reflects(section: CalibrationSection, inputs: Inputs, f: Reals, port: int) -> list[Item]:
    """The one-port standards of a port."""
    kit, sex = section.kit_on(port), section.sex_on(port)
    if not section.uses_lines:
        assert kit is not None
        chosen = inputs.kit(kit).one_ports(f, sex, section.standards)
        return [_item(standard, "reflect", kit, sex) for standard in chosen]
    if kit is None or (section.reflect_estimate and not _defines(inputs, kit, section.reflect)):
        return [Item(name=section.reflect, role="reflect", sex=sex)]
    standard = _one_port(section, inputs, section.reflect, port)
    standard.require(f)
    return [_item(standard, "reflect", kit, sex)]


def transmitting(section: CalibrationSection, inputs: Inputs, f: Reals) -> list[Item]:
    """The thru, or the lines."""
    kit = section.kit_on(1)
    if section.uses_lines:
        return [
            _two_port(section, inputs, f, line.name, "line")
            if line.length is None
            else Item(name=line.name, role="line")
            for line in section.lines
        ]
    if section.method == "sol" or kit is None:
        return []
    if section.method == "solr" and not _defines(inputs, kit, section.thru):
        if section.thru_delay is None:
            raise InputError(
                f"The kit does not define {section.thru!r}, and SOLR needs its rough delay; "
                'add thru_delay to [calibration], as in thru_delay = "75 ps".'
            )
        return [Item(name=section.thru, role="thru")]
    return [_two_port(section, inputs, f, section.thru, "thru")]


def adapter_steps(plan: Plan, inputs: Inputs, f: Reals) -> Iterator[Step]:
    """For each fixture of a two-tier extraction: the one-port standards, behind it."""
    section = plan.calibration
    for name, fixture in plan.fixtures.items():
        port = fixture.two_tier_port
        if port is None:
            continue
        kit = fixture.kit or section.kit_on(port)
        assert kit is not None
        sex = fixture.sex or section.sex_on(port)
        names = section.standards if fixture.kit is None else None
        yield Connect(Item(name=name, role="adapter"), (port,))
        for standard in inputs.kit(kit).one_ports(f, sex, names):
            item = _item(standard, "reflect", kit, sex).model_copy(
                update={"fixtures": {port: name}}
            )
            yield from measure(item, Sweep((port,)), section.connections, section.sweeps)


def device_steps(
    plan: Plan, inputs: Inputs, f: Reals, name: str, *, round: int = 1, by: str = ""
) -> Iterator[Step]:
    """The connections of a device; for a three- or four-port, those of each pair of its ports."""
    device, section = plan.devices[name], plan.calibration
    ports = plan.ports_of(device)
    two_port = len(ports) == 2
    switch_terms = two_port and section.measures_switch_terms and not device.corrected
    sweep = Sweep(ports, switch_terms, device.corrected)
    moves = section.moving_cables if two_port else ()
    own = range(1, device.ports + 1)
    for facing in combinations(own, len(ports)):
        idle = [port for port in own if port not in facing]
        item = Item(
            name=name,
            fixtures=_fixtures(plan, name, dict(zip(ports, facing, strict=True))),
            pair=(facing[0], facing[1]) if idle else None,
            terminations={p: _termination(plan, inputs, f, name, p) for p in idle},
        )
        yield from measure(
            item, sweep, device.connections, device.sweeps, round=round, by=by, moves=moves
        )


def _fixtures(plan: Plan, name: str, facing: dict[int, int]) -> dict[int, str]:
    """The fixture on each analyzer port, given the device's port that faces it."""
    found: dict[int, str] = {}
    for removal in plan.deembed.values():
        by_port = {int(port): fixture for port, fixture in removal.fixtures.items()}
        for port, own in facing.items() if removal.of == name else ():
            fixture = by_port.get(port if removal.attached_to == "analyzer" else own)
            if fixture is not None:
                found.setdefault(port, fixture)
    return found


def _termination(plan: Plan, inputs: Inputs, f: Reals, device: str, port: int) -> Item:
    name, section = plan.devices[device].termination_on(port), plan.calibration
    staying = (x for x in plan.deembed.values() if (x.of, x.attached_to) == (device, "device"))
    fixtures = {int(p): on for x in staying for p, on in x.fixtures.items() if int(p) == port}
    if name in plan.devices:
        return Item(name=name, fixtures=fixtures)
    if section.kit is None:
        raise InputError(
            f"devices.{device}: the termination {name!r} is unknown; add it as a one-port device."
        )
    standard = _one_port(section, inputs, name, 1)
    standard.require(f)
    item = _item(standard, "reflect", section.kit_on(1), section.sex_on(1))
    return item.model_copy(update={"fixtures": fixtures})


def _is_flush(section: CalibrationSection, inputs: Inputs, item: Item) -> bool:
    """Only SOLT relies on it. The thru of a TRL is often a piece, whose middle is the plane."""
    if section.method != "solt" or item.kit is None:
        return False
    return inputs.kit(item.kit).standard(item.name, item.sex).entry.flush


def _defines(inputs: Inputs, kit: str, name: str) -> bool:
    return any(entry.name == name for entry in inputs.kit(kit).file.standards)


def _one_port(section: CalibrationSection, inputs: Inputs, name: str, port: int) -> Standard:
    kit = section.kit_on(port)
    assert kit is not None
    standard = inputs.kit(kit).standard(name, section.sex_on(port))
    if standard.ports != 1:
        raise InputError(f"The {name} of {kit} is a two-port; name a one-port standard there.")
    return standard


def _two_port(section: CalibrationSection, inputs: Inputs, f: Reals, name: str, role: Role) -> Item:
    kit = section.kit_on(1)
    assert kit is not None
    if any(entry.name == name and entry.ports == 1 for entry in inputs.kit(kit).file.standards):
        raise InputError(f"The {name} of {kit} is a one-port; name a thru or a line there.")
    standard = inputs.kit(kit).standard(name, "-".join(section.sex or ()) or None)
    if section.method == "solt" and not standard.known:
        raise InputError(f"The kit only estimates its {name}; use method 'solr', or a known thru.")
    standard.require(f)
    return _item(standard, role, kit, None)


def _item(standard: Standard, role: Role, kit: str | None, sex: str | None) -> Item:
    return Item(name=standard.name, role=role, kit=kit, sex="-".join(standard.entry.sex) or sex)
