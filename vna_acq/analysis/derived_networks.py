"""The networks that a plan derives: multiports, fixtures and de-embedded devices."""

import warnings
from collections.abc import Callable, Mapping
from functools import cache, partial
from itertools import combinations
from typing import Any

import numpy as np

from vna_acq.analysis.figures import CONNECTOR, figures_of
from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.formats import read_network
from vna_acq.influences.ports import Draw, PortModel, behind, disturbance
from vna_acq.rf.adapters import two_tier_adapter
from vna_acq.rf.cascading import flip
from vna_acq.rf.deembedding import deembed_ports
from vna_acq.rf.grids import Reals
from vna_acq.rf.multiport import from_port_pairs
from vna_acq.rf.network import UncertainNetwork
from vna_acq.rf.resampling import resample, resampling_error
from vna_acq.rf.two_x_thru import split_2x_thru
from vna_acq.runs.inputs import Inputs
from vna_acq.runs.record import Record
from vna_acq.runs.schema.derived import Deembedding, Fixture
from vna_acq.uncertainty import grid_id, uncertain

Networks = Mapping[str, UncertainNetwork]
Pairs = Mapping[tuple[int, int], UncertainNetwork]

# About the repeatability of a good connector.
_INTERPOLATION_ERROR = 5e-4


class _NotMeasuredError(Exception):
    """An unfinished run lacks something; the run's own warning says so."""


def derive_networks(
    record: Record, devices: Networks, pairs: Mapping[str, Pairs], second_tiers: Mapping[str, Any]
) -> dict[str, UncertainNetwork]:
    """The plan's further networks by name. One that cannot be made is left out, with a warning.

    `devices` holds the corrected one- and two-ports, `pairs` the corrected port pairs of the
    larger ones, and `second_tiers` the one-port calibration behind each two-tier fixture.
    """
    plan, maker = record.plan, _Maker(record, devices, pairs, second_tiers)
    for name in pairs:
        if not plan.has_travelling_fixtures(name):
            maker.attempt(name, partial(maker.multiport, name, {}))
    for name, fixture in plan.fixtures.items():
        maker.attempt(name, partial(maker.fixture, name, fixture))
    for name, removal in plan.deembed.items():
        maker.attempt(name, partial(maker.deembedded, removal))
    return {name: network for name, network in maker.known.items() if name not in devices}


class _Maker:
    def __init__(
        self,
        record: Record,
        devices: Networks,
        pairs: Mapping[str, Pairs],
        tiers: Mapping[str, Any],
    ) -> None:
        self.record, self.pairs, self.second_tiers = record, pairs, tiers
        self.known = dict(devices)
        self._connector = cache(partial(termination_connector, record))
        self._halves = cache(lambda name: split_2x_thru(_measured(self.known, name)))

    def attempt(self, name: str, make: Callable[[], UncertainNetwork]) -> None:
        try:
            self.known[name] = make()
        except InputError as error:
            warnings.warn(f"{name} is left out: {error}", VnaAcqWarning, stacklevel=3)
        except _NotMeasuredError:
            pass

    def fixture(self, name: str, entry: Fixture) -> UncertainNetwork:
        if entry.two_tier_port is not None:
            return two_tier_adapter(_measured(self.second_tiers, name), entry.delay)
        if entry.thru_2x is not None:
            left, right = self._halves(entry.thru_2x)
            return left if entry.half == 1 else flip(right)
        if entry.device is not None:
            network: UncertainNetwork = _measured(self.known, entry.device)
        else:
            network = fixture_from_file(name, entry, self.record.inputs, self.record.f)
        return flip(network) if entry.reverse else network

    def deembedded(self, entry: Deembedding) -> UncertainNetwork:
        fixtures = {int(port): _measured(self.known, x) for port, x in entry.fixtures.items()}
        if entry.attached_to == "analyzer":
            if entry.of in self.pairs:
                return self.multiport(entry.of, fixtures)
            used = self.record.plan.ports_of(self.record.plan.devices[entry.of])
            if not set(fixtures) <= set(used):
                raise InputError(
                    f"{entry.of} is only on analyzer port {used[0]}; give one fixture."
                )
            fixtures = {used.index(port) + 1: fixture for port, fixture in fixtures.items()}
        return deembed_ports(_measured(self.known, entry.of), fixtures)

    def multiport(self, name: str, on_analyzer: Mapping[int, UncertainNetwork]) -> UncertainNetwork:
        ports = range(1, self.record.plan.devices[name].ports + 1)
        pairs = {
            pair: deembed_ports(_measured(self.pairs[name], pair), on_analyzer)
            for pair in combinations(ports, 2)
        }
        return from_port_pairs(pairs, [self._termination(name, port) for port in ports])

    def _termination(self, device: str, port: int) -> UncertainNetwork:
        """The termination on a port, through a connection that no sweep of it has seen."""
        connection = f"{self.record.inputs.run_id}/{device}/termination {port}"
        load = self._load(device, port, connection)
        if (connector := self._connector()) is None:
            return load
        draw = Draw(f"{connection}/{CONNECTOR}", f"{CONNECTOR}/termination {port}/{device}", 1.0)
        change = disturbance(connector.causes(load.f), [draw], connector.origin, load.f)
        return UncertainNetwork(load.f, behind(load.s, change), z0=load.z0)

    def _load(self, device: str, port: int, connection: str) -> UncertainNetwork:
        measurements = self.record.select("device", device)
        item = next(m.item.terminations[port] for m in measurements if port in m.item.terminations)
        if item.role == "device":
            return _measured(self.known, item.name)  # type: ignore[no-any-return]
        kit = self.record.kit(self.record.plan.calibration.kit_on(1) or str(item.kit))
        return kit.standard(item.name, item.sex).definition(self.record.f, connection)


def termination_connector(record: Record) -> PortModel | None:
    """A termination's connector is taken to repeat like those of the analyzer's ports."""
    ports = figures_of(record).ports
    return ports.get((CONNECTOR, 1)) or ports.get((CONNECTOR, 2))


def _measured(known: Mapping[Any, Any], key: Any) -> Any:
    if key not in known:
        raise _NotMeasuredError
    return known[key]


def fixture_from_file(name: str, entry: Fixture, inputs: Inputs, f: Reals) -> UncertainNetwork:
    """A fixture's data on the sweep's grid, with the nominal uncertainty that the plan adds."""
    stored = read_network(inputs.path(str(entry.input_file)))
    if stored.nports != 2:
        raise InputError(f"{entry.input_file} holds a {stored.nports}-port; give a two-port.")
    network, error = resample(stored, f), resampling_error(stored, f).max()
    if error > max(_INTERPOLATION_ERROR, (entry.u or 0.0) / 3):
        warnings.warn(
            f"Interpolating the fixture {name} may be wrong by {error:.1g}, which is not in the "
            "budget; give its data at the sweep's frequencies, or in finer steps.",
            VnaAcqWarning,
            stacklevel=2,
        )
    if not entry.u:
        return network
    # Two adapters may share a data sheet, so the cause belongs to the plan's entry, not the file.
    cause = f"{inputs.run_id}/fixture/{name}"
    cause += f"/{grid_id(f)}" if entry.correlation == "pointwise" else ""
    zeros = np.zeros(network.s.shape, complex)
    deviation = uncertain(
        zeros, entry.u, f"fixture/{name}", entry.correlation, id=cause, origin=entry.origin
    )
    return UncertainNetwork(f, network.s + deviation, z0=network.z0)
