"""Runs in memory: the real plan, procedure and simulated operator, with no VISA and no disk."""

import json
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor

from vna_acq.drivers import Identity, Setup, Sweep
from vna_acq.drivers.records import SwitchTerms
from vna_acq.procedures.session import acquire
from vna_acq.procedures.simulated import SimulatedOperator
from vna_acq.runs.inputs import plan_from_tables
from vna_acq.simulators.physics import INFLUENCES, BenchDescription, Item, SimulatedBench


def _ramp(start, stop):
    return [[0, start], ["70 GHz", stop]]


# What each plan states. The bench draws its truth from the same figures.
FIGURES = {
    "noise_floor": {"level": "-110 dBm", "if_bandwidth": "10 Hz"},
    "trace_noise": {"magnitude_db": _ramp(0.0022, 0.003), "phase_deg": _ramp(0.025, 0.04)},
    "linearity": {"magnitude_db": 0.002, "phase_deg": 0.01},
    "connector": {
        "reflection": _ramp(0.0001, 0.0009),
        "magnitude_db": _ramp(0.0011, 0.0032),
        "phase_deg": _ramp(0.001, 0.071),
    },
    "cable": {
        "reflection": _ramp(0.0004, 0.002),
        "magnitude_db": 0.0052,
        "phase_deg": _ramp(0, 0.37),
    },
    "drift": {
        "reflection": _ramp(0.00014, 0.00034),
        "magnitude_db": 0.0017,
        "phase_deg": _ramp(0, 0.13),
    },
    "crosstalk": {"level_db": -100},
    "reference_plane": {"offset": "1 um"},
}


class DirectAnalyzer:
    """As much of an analyzer as a procedure needs, straight on a bench."""

    identity = Identity("vna-acq", "bench", "SIM0", "1")

    def __init__(self, bench):
        self.bench = bench

    def configure(self, settings):
        self._settings, self._f = settings, settings.frequencies()
        return Setup(
            settings, self._f, self.bench.sweep_time(len(self._f), settings.if_bandwidth_hz)
        )

    def sweep(self, ports=(1, 2), *, corrected=False, switch_terms=False, progress=None):
        bandwidth, averages = self._settings.if_bandwidth_hz, self._settings.averages
        self.bench.wait(self.bench.sweep_time(len(self._f), bandwidth, averages))
        raw = self.bench.sweep(self._f, bandwidth, self._settings.power_dbm, averages)
        rows = [port - 1 for port in ports]
        switches = SwitchTerms(raw.forward_switch, raw.reverse_switch) if switch_terms else None
        return Sweep(self._f, raw.s[:, rows][:, :, rows], ports, False, switches)

    def query(self, command):
        answers = {
            "SIMulate:RECorded?": 0,
            "SIMulate:DEVices?": ",".join(self.bench.devices),
            "SIMulate:TIME?": self.bench.time,
            "SIMulate:TEMPerature?": self.bench.temperature,
        }
        return str(answers[command])

    def write(self, command):
        header, _, argument = command.partition(" ")
        actions = {
            "SIMulate:CONNect": lambda: self._connect(**json.loads(argument[1:-1])),
            "SIMulate:DISConnect": lambda: self.bench.disconnect(json.loads(f"[{argument}]")),
            "SIMulate:BEND": lambda: self.bench.bend(int(argument)),
            "SIMulate:WAIT": lambda: self.bench.wait(float(argument)),
        }
        actions[header]()

    def _connect(self, item, ports, before, after):
        before, after = ([Item.model_validate(part) for part in side] for side in (before, after))
        self.bench.connect(Item.model_validate(item), ports, before, after)


def stated_bench(seed, draws="gaussian", influences=INFLUENCES, **tables):
    """A bench on which these influences act, with the sizes that the plans state."""
    description = BenchDescription.model_validate(FIGURES | {"draws": draws} | tables)
    return SimulatedBench(description.only(*influences), seed)


def stated_plan(tables, influences=INFLUENCES):
    """A plan's tables, with figures for these influences."""
    figures = {name: figure for name, figure in FIGURES.items() if name in influences}
    return tables | {"influences": figures | tables.get("influences", {})}


def sweep(start_ghz, stop_ghz, points):
    return {"start": start_ghz * 1e9, "stop": stop_ghz * 1e9, "points": points, "power": -10}


def record_of(tables, bench, folder="."):
    """Carry out a plan on a bench."""
    plan = plan_from_tables(tables, folder)
    return acquire(plan, DirectAnalyzer(bench), SimulatedOperator(), checks=False)


def over_seeds(trial: Callable[[int], object], seeds: Iterable[int], jobs: int = 1) -> list:
    if jobs == 1:
        return [trial(seed) for seed in seeds]
    with ProcessPoolExecutor(jobs) as pool:
        return list(pool.map(trial, seeds, chunksize=10))
