"""Error terms from the analyzer, whose raw standards were never recorded.

The sweeps that must have led to the terms follow from the kit's definitions. Passed through the
measurement model like any others, they give the same terms, now with the uncertainty of the kit,
the noise and the connections.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vna_acq.analysis.averages import Average
from vna_acq.analysis.methods import Calibrations, by_ports
from vna_acq.calibration import Calibration, from_terms
from vna_acq.errors import InputError
from vna_acq.kits.kit import Standard
from vna_acq.rf.network import UncertainNetwork, describe_grid, same_grid
from vna_acq.runs.entries import Item, Pulled, Role, Swept
from vna_acq.runs.record import Record
from vna_acq.uncertainty import Array, value_of
from vna_acq.uncertainty.mechanisms import digest


def pulled_calibration(record: Record) -> Calibrations:
    """The analyzer's terms as plain values."""
    section, pulled = record.plan.calibration, record.pulled_terms()
    if pulled is None:
        raise InputError("The run holds no error terms yet; continue it with 'run --resume'.")
    if record.measurements and not same_grid(pulled.f, record.f):
        raise InputError(
            f"The analyzer's calibration spans {describe_grid(pulled.f)}, and the sweeps "
            f"{describe_grid(record.f)}; set the plan's sweep to that of the calibration."
        )
    ports = record.all(Pulled)[-1].ports
    if not set(section.calibrated_ports) <= set(ports):
        raise InputError(
            f"The analyzer's calibration is for port {ports[0]} alone; add ports = {ports[0]} to "
            "[calibration], or calibrate both ports."
        )
    kit = record.kit(section.kit_on(ports[0]) or "")
    return by_ports(from_terms(pulled.f, pulled.terms, kit.z0), ports)


def implied_standards(record: Record, terms: Calibrations) -> list[Average]:
    """One sweep of each standard, as the analyzer must have seen it."""
    section = record.plan.calibration
    f, two_port = terms[section.calibrated_ports].f, len(section.calibrated_ports) == 2
    chosen: list[tuple[Role, Standard, tuple[int, ...]]] = []
    for port in section.calibrated_ports:
        kit = record.kit(section.kit_on(port) or "")
        reflects = kit.one_ports(f, section.sex_on(port), section.standards)
        chosen += [("reflect", standard, (port,)) for standard in reflects]
    if two_port:
        sexes = "-".join(section.sex or ()) or None
        thru = record.kit(section.kit_on(1) or "").standard(section.thru, sexes)
        if not thru.known:
            raise InputError(
                f"The kit only estimates its {thru.name}, so the analyzer's terms cannot be given "
                "their uncertainty; name a known thru, or calibrate with the method 'solr'."
            )
        thru.require(f)
        chosen.append(("thru", thru, (1, 2)))
    found: list[Average] = []
    for role, standard, ports in chosen:
        sex = "-".join(standard.entry.sex) or None
        item = Item(name=standard.name, role=role, kit=section.kit_on(ports[0]), sex=sex)
        actual = standard.nominal(np.clip(f, standard.start, standard.stop))
        found.append(_implied(record, terms[ports], item, ports, actual, len(found)))
    if two_port and value_of(terms[1, 2].terms["forward isolation"]).any():
        item, loads = Item(name="isolation", role="isolation"), np.zeros((len(f), 2, 2), complex)
        found.append(_implied(record, terms[1, 2], item, (1, 2), loads, len(found)))
    return found


def uncorrected(average: Average, terms: Calibration) -> Average:
    """A device that the analyzer corrected with these terms, as it was before."""
    repeats = np.array([_raw(terms, average.mean + x) for x in average.deviations])
    mean = _raw(terms, average.mean)
    sweeps = tuple(sweep.model_copy(update={"corrected": False}) for sweep in average.sweeps)
    return replace(average, sweeps=sweeps, mean=mean, deviations=repeats - repeats.mean(axis=0))


def _implied(
    record: Record, terms: Calibration, item: Item, ports: tuple[int, ...], actual: Array, n: int
) -> Average:
    mean, unrecorded = _raw(terms, actual), -1 - n
    moving = record.plan.calibration.moving_cables if item.role == "thru" else ()
    sweep = Swept.model_construct(
        seq=unrecorded,
        time=record.all(Pulled)[-1].time,
        ports=ports,
        connections=(unrecorded,) * len(ports),
        moves=tuple(unrecorded if port in moving else 0 for port in ports),
    )
    # Runs that pull the same terms share the noise and the connections that are in them.
    id = f"pulled/{digest(*(value_of(term) for term in terms.terms.values()))}/{n}"
    return Average(item, ports, id, (sweep,), np.ones(1), mean, np.zeros((1, *mean.shape), complex))


def _raw(terms: Calibration, actual: Array) -> Array:
    return terms.embed(UncertainNetwork(terms.f, actual, terms.z0)).s.value
