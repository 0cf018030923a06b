"""The Anritsu VectorStar dialect: MS4642B and its siblings."""

from vna_acq.simulators import bench_commands, common_commands
from vna_acq.simulators.scpi.commands import CommandTree
from vna_acq.simulators.vectorstar import correcting, sweep, system, traces
from vna_acq.simulators.vectorstar.analyzer import VectorStar

__all__ = ["VectorStar"]

VectorStar.COMMANDS = CommandTree(
    common_commands.commands,
    bench_commands.commands,
    system.commands,
    traces.commands,
    sweep.commands,
    correcting.commands,
)
