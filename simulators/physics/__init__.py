"""The bench behind the simulated analyzers. It shares no formula with the analysis."""

from vna_acq.simulators.physics.bench import SimulatedBench
from vna_acq.simulators.physics.description import INFLUENCES, BenchDescription, load_bench
from vna_acq.simulators.physics.items import Item
from vna_acq.simulators.physics.receivers import RawSweep

__all__ = ["INFLUENCES", "BenchDescription", "Item", "RawSweep", "SimulatedBench", "load_bench"]
