"""Behaviour that no manual at hand settles, offered as named options."""

from collections.abc import Mapping
from dataclasses import dataclass

from vna_acq.errors import InputError


@dataclass(frozen=True)
class Option:
    """The sides of one doubt; the first is the default.

    A `tolerable` doubt is one under which a careful client gets the same results on every side.
    The others change the meaning of data or take a feature away, which a client can at best detect.
    """

    sides: tuple[str, ...]
    doubt: str
    tolerable: bool = True


COMMON_OPTIONS = {
    "state": Option(
        ("left-over", "awkward", "preset"),
        "What the last user left behind: a working set-up with a calibration, more, or nothing",
    ),
    "after_error": Option(
        ("continue", "discard"), "Whether the rest of a message runs after a command error"
    ),
    "read_without_reply": Option(
        ("error", "silent"), "Whether a VXI-11 read with no reply pending queues an error"
    ),
    "frequency_grid": Option(("exact", "whole-hz"), "Whether the sweep's frequencies are rounded"),
}


def choose(options: Mapping[str, Option], chosen: Mapping[str, str]) -> dict[str, str]:
    """Every option's side: the chosen one, or else the default."""
    for name, side in chosen.items():
        if name not in options:
            known = ", ".join(options)
            raise InputError(f"This model has no option {name!r}; choose from {known}.")
        if side not in options[name].sides:
            known = ", ".join(options[name].sides)
            raise InputError(f"The option {name} cannot be {side!r}; choose from {known}.")
    return {name: chosen.get(name, option.sides[0]) for name, option in options.items()}
