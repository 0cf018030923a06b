"""Records from the simulated bench, with no VISA and no disk."""

import numpy as np

from vna_acq.procedures.guided import procedure
from vna_acq.procedures.steps import Connect, Sweep
from vna_acq.runs import entries as e
from vna_acq.runs.data import SweepData
from vna_acq.runs.inputs import plan_from_tables
from vna_acq.runs.journal import MemoryJournal
from vna_acq.runs.writer import FolderJournal
from vna_acq.simulators.physics import BenchDescription, Item, SimulatedBench

INFLUENCES = {
    "noise_floor": {"level": "-100 dBm"},
    "trace_noise": {"magnitude_db": 0.003, "phase_deg": 0.03},
    "linearity": {"magnitude_db": 0.004, "phase_deg": 0.03},
    "connector": {"reflection": 5e-4, "magnitude_db": 0.003, "phase_deg": 0.04},
    "cable": {"reflection": 7e-4, "magnitude_db": 0.005, "phase_deg": 0.06},
    "drift": {"reflection": 2e-3, "magnitude_db": 0.02, "phase_deg": 0.2},
    "crosstalk": {"level_db": -80},
    "reference_plane": {"offset": "3 um"},
}
SOLT = {"method": "solt", "kit": "85058B", "sex": ["female", "male"]}


def only(*names):
    return {name: INFLUENCES[name] for name in names}


class Run:
    """A bench whose truth is drawn from INFLUENCES, and the journal of work on it."""

    def __init__(
        self,
        calibration=SOLT,
        influences=INFLUENCES,
        seed=0,
        band=(2, 18, 9),
        bench=(),
        folder=None,
        **tables,
    ):
        sweep = {"start": band[0] * 1e9, "stop": band[1] * 1e9, "points": band[2], "power": -10}
        tables = {"devices": {"dut": {}}, **tables}
        self.source = plan_from_tables(
            {"sweep": sweep, "calibration": calibration, "influences": influences, **tables}
        )
        self.f = self.source.plan.sweep.grid()
        description = BenchDescription.model_validate(
            {**INFLUENCES, "draws": "gaussian", **dict(bench)}
        )
        self.bench = SimulatedBench(description, seed)
        self.journal = (
            FolderJournal.create(folder, self.source) if folder else MemoryJournal(self.source)
        )
        self.journal.clock = lambda: self.bench.time
        grid = {"start_hz": self.f[0], "stop_hz": self.f[-1], "points": len(self.f)}
        self.journal.append(
            e.Configured(model="E8361C", serial="SIM1", simulated=True, power_dbm=-10, **grid)
        )
        self.record = self.journal.record

    def complete(self):
        self.do(procedure(self.source.plan, self.source.inputs, self.f))
        self.journal.append(e.Finished())
        return self.record

    def do(self, steps):
        for step in steps:
            if isinstance(step, Connect):
                self.connect(step.item, step.ports, step.moves, round=step.round)
            elif isinstance(step, Sweep):
                self.sweep(step.ports, step.switch_terms)

    def connect(self, item, ports=(1, 2), moves=(), **facts):
        self.bench.wait(20)
        for port in moves:
            self.bend(port)
        if item.role == "bare":
            self.bench.disconnect(ports)
        else:
            sex = item.sex if item.sex in ("male", "female") else None
            self.bench.connect(Item(name=item.name, kit=item.kit, sex=sex), ports)
        self.journal.append(e.Connected(item=item, ports=ports, **facts))

    def bend(self, port):
        self.bench.bend(port)
        self.journal.append(e.Moved(port=port))

    def sweep(self, ports=(1, 2), switch_terms=False, change=lambda s: s, **facts):
        self.bench.wait(1)
        taken, rows = self.bench.sweep(self.f), np.array(ports) - 1
        switch = (taken.forward_switch, taken.reverse_switch) if switch_terms else None
        s = change(taken.s[:, rows][:, :, rows])
        return self.journal.add_sweep(SweepData(self.f, s, switch), ports, **facts)

    def error(self, result, name="dut"):
        return result.devices[name].s - self.bench.truth(name, self.f)
