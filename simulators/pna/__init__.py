"""The Keysight PNA dialect: E8361A/C and N52xx."""

from vna_acq.simulators import bench_commands, common_commands
from vna_acq.simulators.pna import (
    calibrating,
    calsets,
    data,
    kit_definitions,
    measurements,
    sweep,
    system,
)
from vna_acq.simulators.pna.analyzer import Pna
from vna_acq.simulators.scpi.commands import CommandTree

__all__ = ["Pna"]

Pna.COMMANDS = CommandTree(
    common_commands.commands,
    bench_commands.commands,
    system.commands,
    measurements.commands,
    sweep.commands,
    data.commands,
    calsets.commands,
    calibrating.commands,
    kit_definitions.commands,
)
