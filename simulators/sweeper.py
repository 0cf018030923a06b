"""Sweeps in virtual or real time: the instrument's only way to the bench."""

import time
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from vna_acq.errors import InputError
from vna_acq.simulators.channel import Channel, Parameter, Run, Waves
from vna_acq.simulators.correction import Complex, ErrorTerms, Real
from vna_acq.simulators.physics import SimulatedBench
from vna_acq.simulators.scpi.call import Client
from vna_acq.simulators.scpi.errors import Refusal


class Owner(Protocol):
    """What a sweeper needs to know of its instrument."""

    options: dict[str, str]

    def channels(self) -> Sequence[Channel]: ...

    def source_is_on(self) -> bool: ...

    def triggers_itself(self) -> bool: ...

    def after_sweep(self, channel: Channel) -> None: ...

    def refuse(self, refusal: Refusal, command: str) -> None: ...


class Sweeper:
    """On the virtual clock a sweep ends as soon as a client waits or polls for it.

    A client that does neither sees it end only when its time has really passed, so reading too
    early gives stale data, as it does on an instrument.
    """

    def __init__(self, owner: Owner, bench: SimulatedBench, real_time: bool) -> None:
        self._owner = owner
        self._bench = bench
        self._real_time = real_time
        self._wall = time.monotonic()
        self._leakage = np.random.default_rng(0)

    def frequencies(self, channel: Channel) -> Real:
        f = channel.stimulus.frequencies()
        return f.round() if self._owner.options["frequency_grid"] == "whole-hz" else f

    def duration(self, channel: Channel, sweeps: int = 1) -> float:
        sources = {trace.parameter.source for trace in channel.traces}
        both = channel.correction is not None and channel.correction.two_port
        passes = 2 if both else max(len(sources), 1)
        return channel.pass_time() * passes * channel.point_averages * sweeps

    def start(self, channel: Channel, sweeps: int, endless: bool = False) -> Run:
        seconds = self.duration(channel, sweeps)
        channel.run = Run(sweeps, seconds, time.monotonic(), self._bench.time, endless)
        return channel.run

    def resume(self, channel: Channel) -> None:
        """Sweep continuously from now on."""
        channel.refreshed = time.monotonic(), self._bench.time

    def restart(self, channel: Channel) -> None:
        """Begin again after a change of settings. The old data stay until a sweep ends."""
        channel.averaged = 0
        self.resume(channel)
        if (run := channel.run) is not None:
            run.seconds = self.duration(channel, run.sweeps)
            run.wall_start, run.bench_start = channel.refreshed

    @property
    def busy(self) -> bool:
        return any(channel.run is not None for channel in self._owner.channels())

    def advance(self, hurry: bool = False) -> None:
        """End the sweeps whose time is up; with `hurry`, the virtual clock jumps there."""
        if self._real_time:
            before, self._wall = self._wall, time.monotonic()
            self._bench.wait(self._wall - before)
        for channel in self._owner.channels():
            run = channel.run
            if run is None or run.endless or run.awaits_trigger:
                continue
            due = self._has_passed(run.seconds, run.wall_start, run.bench_start)
            if due or (hurry and not self._real_time):
                self._finish(channel, run)

    def wait(self, client: Client, busy: Callable[[], bool]) -> None:
        """Hold the client's parser until the sweeps have ended."""
        self.advance(hurry=True)
        while busy():
            client.pause(0.005)
            self.advance(hurry=True)

    def wait_or_abort(self, client: Client, channels: Sequence[Channel]) -> None:
        """Wait for sweeps that belong to the command in progress, and end with it."""
        try:
            self.wait(client, lambda: any(channel.run is not None for channel in channels))
        finally:
            for channel in channels:
                channel.run = None

    def _has_passed(self, seconds: float, wall_start: float, bench_start: float) -> bool:
        return max(time.monotonic() - wall_start, self._bench.time - bench_start) >= seconds

    def _finish(self, channel: Channel, run: Run) -> None:
        channel.run = None
        if not self._real_time:
            self._bench.wait(max(run.bench_start + run.seconds - self._bench.time, 0.0))
        try:
            self._acquire(channel, run.sweeps)
        except InputError as error:
            channel.data = None
            if not run.incidental:
                self._owner.refuse(Refusal(-200, str(error)), "sweep")
        if run.then is not None and channel.data is not None:
            run.then(channel.data)
        self._owner.after_sweep(channel)

    def _acquire(self, channel: Channel, sweeps: int) -> None:
        averages = min(sweeps, channel.sweep_averages) * channel.point_averages
        channel.store(self.measure(channel, averages), sweeps)
        channel.refreshed = time.monotonic(), self._bench.time
        for trace in channel.traces:
            trace.swept = True

    def measure(self, channel: Channel, averages: int) -> Waves:
        f = self.frequencies(channel)
        if not self._owner.source_is_on():
            a, b = self._leakage.normal(0, 1e-6, (2, len(f), 2, 4)).view(complex)
            return Waves(b / np.diagonal(a, axis1=1, axis2=2)[:, None, :], a, b)
        s, a, b = np.empty((3, len(f), 2, 2), dtype=complex)
        for (bandwidth, power), at in channel.stimulus.conditions().items():
            sweep = self._bench.sweep(f[at], if_bandwidth=bandwidth, power=power, averages=averages)
            s[at], a[at], b[at] = sweep.s, sweep.a, sweep.b
        if self._owner.options.get("raw_ratios") == "switch-corrected":
            s = b @ np.linalg.inv(a)
        return Waves(s, a, b)

    def free_run(self, channel: Channel) -> None:
        """Bring a continuous channel up to date. It costs nothing until somebody looks."""
        if channel.mode == "CONT" and channel.run is None and self._owner.triggers_itself():
            unseen = channel.data is None and not self._real_time
            if unseen or self._has_passed(self.duration(channel), *channel.refreshed):
                self._acquire(channel, 1)

    def values(self, channel: Channel, parameter: Parameter, terms: ErrorTerms | None) -> Complex:
        """A parameter of the last sweep, or zeros if that had another number of points."""
        f, data = self.frequencies(channel), channel.data
        if data is None or len(data.s) != len(f):
            return np.zeros(len(f), dtype=complex)
        if parameter.index is None:
            return data.ratio(parameter)
        row, column = parameter.index
        if terms is None:
            return data.s[:, row, column]
        kept = channel.corrected
        if kept is None or kept[0] is not data or kept[1] is not terms:
            kept = channel.corrected = data, terms, terms.correct(f, data.s)
        return kept[2][:, row, column]
