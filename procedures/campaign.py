"""The steps of a repeatability campaign."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from vna_acq.procedures import guided
from vna_acq.procedures.campaign_progress import Place, Tracker
from vna_acq.procedures.steps import Bend, Connect, Skip, Step, Sweep, Wait
from vna_acq.runs.data import Reals
from vna_acq.runs.entries import Item
from vna_acq.runs.inputs import Inputs
from vna_acq.runs.schema import Plan
from vna_acq.runs.schema.campaign import Campaign

FEWEST_FOR_A_TARGET = 8  # fewer would often stop on a scatter that is small by chance


@dataclass(frozen=True, slots=True)
class _Repeat:
    """What changes the bench, and the sweeps after it."""

    before: tuple[Step, ...]
    sweep: Sweep
    sweeps: int
    number: int
    count: int


def campaign_steps(plan: Plan, inputs: Inputs, f: Reals) -> list[Step]:
    """All steps of a plan with a [campaign], those of its calibrations and devices too."""
    campaign = plan.campaign
    assert campaign is not None
    if campaign.kind == "device":
        return _tracked(campaign, _rounds(campaign, plan, inputs, f))
    steps = guided.before_devices(plan, inputs, f)
    steps += _tracked(campaign, _of_the_bench(campaign, campaign.ports_in(plan)))
    for name in plan.devices:
        steps += guided.device_steps(plan, inputs, f, name)
    return steps


def _of_the_bench(campaign: Campaign, ports: tuple[int, ...]) -> Iterator[_Repeat]:
    numbers = range(1, campaign.count + 1)
    if campaign.kind == "drift":  # the ports share the hours of waiting
        order = ((item, port, n) for item in campaign.items for n in numbers for port in ports)
    else:
        order = ((item, port, n) for port in ports for item in campaign.items for n in numbers)
    sweeps = {port: Sweep((port,), corrected=campaign.corrected) for port in ports}
    for name, port, number in order:
        before: tuple[Step, ...] = ()
        if campaign.kind == "reconnect":
            before = (Connect(Item(name=name), (port,), (number, campaign.count)),)
        elif number == 1:
            before = (Connect(Item(name=name), (port,)),)
        elif campaign.kind == "cable-bend":
            before = (Bend(port),)
        elif campaign.kind == "drift" and port == ports[0]:
            before = (Wait(campaign.interval),)
        yield _Repeat(before, sweeps[port], campaign.sweeps, number, campaign.count)


def _rounds(campaign: Campaign, plan: Plan, inputs: Inputs, f: Reals) -> Iterator[Step | _Repeat]:
    for number, by in enumerate(campaign.rounds, start=1):
        if len(campaign.rounds) == 1:
            yield from (_by(step, number, by) for step in guided.before_devices(plan, inputs, f))
        else:
            yield from guided.calibration_steps(plan, inputs, f, round=number, by=by)
            yield from (_by(step, number, by) for step in guided.adapter_steps(plan, inputs, f))
        for name, device in plan.devices.items():
            steps = list(guided.device_steps(plan, inputs, f, name, round=number, by=by))
            chosen: list[tuple[int, ...]] = [(port,) for port in campaign.ports or ()]
            for ports in chosen or [plan.ports_of(device)]:
                yield from _connections(steps, ports, device.sweeps)


def _by(step: Step, number: int, by: str) -> Step:
    return replace(step, round=number, by=by) if isinstance(step, Connect) else step


def _connections(steps: list[Step], ports: tuple[int, ...], sweeps: int) -> Iterator[_Repeat]:
    sweep = replace(next(step for step in steps if isinstance(step, Sweep)), ports=ports)
    connections = [replace(step, ports=ports) for step in steps if isinstance(step, Connect)]
    if len(connections) > 1:
        yield from (_Repeat((step,), sweep, sweeps, *step.repeat) for step in connections)
    else:
        for number in range(1, sweeps + 1):
            yield _Repeat(tuple(connections) if number == 1 else (), sweep, 1, number, sweeps)


def _tracked(campaign: Campaign, parts: Iterable[Step | _Repeat]) -> list[Step]:
    """Add the news after each repeat, and the chances to stop at the target."""
    tracker = Tracker(campaign)
    # From the end, since a repeat must know how much comes after it.
    steps: list[Step] = []
    repeats_after = steps_after = 0
    for part in reversed(list(parts)):
        if not isinstance(part, _Repeat):
            steps.append(part)
            continue
        place = Place(part.number, part.count, repeats_after)
        own = [*part.before, *[part.sweep] * (part.sweeps - 1)]
        own.append(replace(part.sweep, status=partial(tracker.status, place)))
        if part.number == part.count:
            steps_after = 0
        elif campaign.target is not None and part.number >= FEWEST_FOR_A_TARGET:
            own.append(Skip(steps_after, tracker.target_met))
        steps += reversed(own)
        repeats_after, steps_after = repeats_after + 1, steps_after + len(own)
    return steps[::-1]
