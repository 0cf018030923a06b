"""Recorded raw files, served in place of the physics."""

import glob
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from vna_acq.errors import InputError
from vna_acq.inputs.quantities import format_frequency
from vna_acq.inputs.toml import Strict
from vna_acq.simulators.physics import touchstone
from vna_acq.simulators.physics.circuits import Complex, Real

BARE = "bare"


class Recording(Strict):
    """The sweeps of one item. In a switch file, S21 is the forward term and S12 the reverse."""

    name: str
    ports: tuple[Literal[1, 2], ...] = Field((1, 2), min_length=1, max_length=2)
    files: str
    switch_files: str | None = None


class Recorded(Strict):
    folder: Path = Path()
    items: tuple[Recording, ...] = Field(min_length=1)


class Player:
    """Serves each item's files in the order of their names, and then from the first again."""

    def __init__(self, recorded: Recorded) -> None:
        self._folder, self._items = recorded.folder, recorded.items
        self._served: Counter[Recording] = Counter()
        self._files = {
            pattern: self._matching(pattern)
            for item in self._items
            for pattern in (item.files, item.switch_files)
            if pattern
        }

    def find(self, name: str, ports: Sequence[int]) -> Recording:
        """The recording made on these ports, or else one that includes them."""
        named = [item for item in self._items if item.name == name and {*ports} <= {*item.ports}]
        if not named:
            known = ", ".join(f"{item.name} {list(item.ports)}" for item in self._items)
            raise InputError(
                f"Nothing is recorded for {name!r} on ports {list(ports)}; there are: {known}."
            )
        return min(named, key=lambda item: len(item.ports))

    def play(self, recordings: Sequence[Recording], f: Real) -> tuple[Complex, Complex]:
        """The next raw ratios and switch terms. Later recordings overwrite their own ports."""
        raw, switch = np.zeros((2, len(f), 2, 2), complex)
        for place, recording in enumerate(recordings):
            s, own = self._next(recording, recording.files, f), recording.ports[0] - 1
            if s.shape[1] == 1:
                raw[:, own, own] = s[:, 0, 0]
            elif place:
                raw[:, own, own] = s[:, own, own]
            else:
                raw[:] = s
            if recording.switch_files:
                switch[:] = self._next(recording, recording.switch_files, f)
        self._served.update(recordings)
        return raw, switch

    def _matching(self, pattern: str) -> list[Path]:
        names = sorted(glob.glob(pattern, root_dir=self._folder))
        if not names:
            raise InputError(f"No file in {self._folder} matches {pattern!r}; check the pattern.")
        return [self._folder / name for name in names]

    def _next(self, recording: Recording, pattern: str, f: Real) -> Complex:
        files = self._files[pattern]
        path = files[self._served[recording] % len(files)]
        known, s = touchstone.read(path)
        if s.shape[1] > 2:
            raise InputError(f"{path} has {s.shape[1]} ports; a recording has one or two.")
        rows = np.searchsorted((known[1:] + known[:-1]) / 2, f)
        absent = ~np.isclose(known[rows], f, rtol=1e-9, atol=0.5)
        if absent.any():
            raise InputError(
                f"{path.name} has no data at {format_frequency(f[absent][0])}; sweep its "
                f"{len(known)} points from {format_frequency(known[0])} to "
                f"{format_frequency(known[-1])}."
            )
        return s[rows]
