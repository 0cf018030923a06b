"""The family-independent half of a SCPI driver: configure, sweep, verify, restore."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from vna_acq.drivers.link import Link, one_line
from vna_acq.drivers.records import (
    Complexes,
    Identity,
    Limits,
    Progress,
    Reals,
    Setup,
    Sweep,
    SwitchTerms,
    check_ports,
)
from vna_acq.drivers.restoration import Restoration
from vna_acq.drivers.settings import SweepSettings, hertz, same_grid
from vna_acq.drivers.transcript import ReplayMismatch
from vna_acq.drivers.transport import Fault
from vna_acq.errors import InputError, VnaAcqWarning

#: Traces are named "S11" to "S22", or are one of these receiver ratios.
SWITCH_TRACES = ("forward", "reverse")
TRANSMISSION_RATIO = "b2a1"
# A level that the analyzer only rounds is reported; a higher one could harm the device.
_POWER_STEP_DB = 0.5


class SweepingAnalyzer(ABC):
    """Subclasses give the commands of one family. Each hook may be run again after a fault."""

    #: Queries whose replies must be the same after a session as before it, for `doctor`.
    visible_state: tuple[str, ...] = ()

    def __init__(self, link: Link, identity: Identity) -> None:
        self.link, self.identity = link, identity
        self.restoration = Restoration(link)
        self._limits: Limits | None = None
        self._setup: Setup | None = None
        #: Replies to the watched queries while the settings are ours; None if we disturbed them.
        self._ours: list[str] | None = None
        self._path: dict[str, float] | None = None
        self._path_queries: dict[str, str] = {}

    @staticmethod
    @abstractmethod
    def supports(identity: Identity) -> bool: ...

    @abstractmethod
    def claim(self) -> None:
        """Take a channel and set the transfer format, noting in `restoration` how to undo it."""

    @abstractmethod
    def read_limits(self) -> Limits: ...

    @abstractmethod
    def apply(self, settings: SweepSettings) -> None: ...

    @abstractmethod
    def read_setup(self) -> Setup: ...

    @abstractmethod
    def read_axis(self) -> Reals: ...

    @abstractmethod
    def watched(self) -> dict[str, str]:
        """The queries that would show a change from the front panel, by the setting's name."""

    @abstractmethod
    def define(self, traces: Sequence[str]) -> None:
        """Make these the channel's only traces."""

    @abstractmethod
    def is_defined(self, traces: Sequence[str]) -> bool: ...

    @abstractmethod
    def trigger(self, expected_s: float, progress: Progress | None) -> None:
        """Sweep from a cleared average until it is complete, then hold."""

    @abstractmethod
    def read_trace(self, traces: Sequence[str], trace: str, points: int) -> Complexes: ...

    @abstractmethod
    def set_correction(self, on: bool) -> None: ...

    @abstractmethod
    def is_correcting(self) -> bool: ...

    def has_channel(self) -> bool:
        """Whether our channel still exists; a preset removes it."""
        return True

    def signal_path(self, channel: int) -> dict[str, tuple[str, str]]:
        """The settings besides the sweep on which a calibration depends.

        By name: the query, and the command up to its value. Each may be absent from the analyzer.
        """
        return {}

    def match_signal_path(self, theirs: int, ours: int, *, undo: bool) -> None:
        """Give our channel the signal path that the operator's had when the session began.

        The attenuators protect the device and the receivers, and are part of every calibration.
        """
        link = self.link
        if self._path is None:
            settings = self.signal_path(theirs).items()
            self._path = {name: link.number(q) for name, (q, _) in settings if link.probe(q)}
        for name, wanted in self._path.items():
            query, command = self.signal_path(ours)[name]
            self._path_queries[name] = query
            if link.number(query) != wanted:
                if undo:
                    self.restoration.remember(query.removesuffix("?"))
                link.write(f"{command}{wanted:g}")
                if (value := link.number(query)) != wanted:
                    raise Fault(f"the {name} stays at {value:g}, not {wanted:g}")

    @property
    def limits(self) -> Limits:
        def read() -> Limits:
            self.claim()
            return self.read_limits()

        if self._limits is None:
            self._limits = self.link.persist("reading its limits", read)
        return self._limits

    @property
    def setup(self) -> Setup:
        if self._setup is None:
            raise InputError("The analyzer has no sweep yet; call configure first.")
        return self._setup

    def configure(self, settings: SweepSettings) -> Setup:
        self.limits.check(settings)
        self._setup = None
        setup = self.link.persist("setting the sweep up", lambda: self._install(settings))
        wanted, found = settings.power_dbm, setup.settings.power_dbm
        if wanted is not None and found is not None and found > wanted + _POWER_STEP_DB:
            self._ours = None
            raise InputError(
                f"The analyzer's lowest power is {found:g} dBm, which is above {wanted:g} dBm; "
                "raise the power, or switch in source attenuation on its active channel."
            )
        changes = [f"On the analyzer {phrase}." for phrase in settings.differences(setup.settings)]
        if not changes and not same_grid(setup.f, nominal := settings.frequencies()):
            moved = hertz(float(f"{np.abs(setup.f - nominal).max():.3g}"))
            changes.append(f"On the analyzer the frequencies differ by up to {moved}.")
        self._setup = replace(setup, changes=tuple(changes), signal_path=dict(self._path or {}))
        return self._setup

    def sweep(
        self,
        ports: tuple[int, ...] = (1, 2),
        *,
        corrected: bool = False,
        switch_terms: bool = False,
        progress: Progress | None = None,
    ) -> Sweep:
        ports = tuple(ports)
        check_ports(ports)
        if switch_terms and (corrected or len(ports) == 1):
            raise InputError("Switch terms go with a raw two-port sweep; take one for them.")
        f = self.setup.f
        if corrected:
            self._require_calibration(ports)
        wanted = s_traces(ports) + (SWITCH_TRACES if switch_terms else ())
        data = self.link.persist("sweeping", lambda: self._take(wanted, corrected, progress))
        s = np.stack([data[trace] for trace in s_traces(ports)], axis=1)
        switch = SwitchTerms(*(data[trace] for trace in SWITCH_TRACES)) if switch_terms else None
        notes, self.link.notes = tuple(self.link.notes), []
        if progress:
            progress(1.0)
        return Sweep(f, s.reshape(f.size, len(ports), len(ports)), ports, corrected, switch, notes)

    def traces(self, names: tuple[str, ...]) -> dict[str, Complexes]:
        """Any traces of one raw sweep."""
        return self.link.persist("sweeping", lambda: self._take(names, False, None))

    def write(self, command: str) -> None:
        one_line(command)
        self.link.persist(f"sending {command[:60]}", lambda: self.link.write(command))

    def query(self, command: str) -> str:
        one_line(command)
        return self.link.persist(f"asking {command[:60]}", lambda: self.link.query(command))

    def close(self) -> None:
        try:
            failure = self.restoration.run()
        except BaseException:
            self.link.abandon()
            raise
        self.link.close()
        if failure:
            # A warning, so that it hides neither the run's result nor the run's own error.
            warnings.warn(
                f"The analyzer's set-up could not be restored in full. {failure}",
                VnaAcqWarning,
                stacklevel=2,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if isinstance(exception[1], ReplayMismatch):
            self.link.abandon()
        else:
            self.close()

    def _raw_only(self, *arguments: Any, **keywords: Any) -> Any:
        raise InputError(
            f"The driver for the {self.identity.model} gives raw data only; calibrate with one of "
            "vna-acq's own methods."
        )

    pull_terms = push_terms = use_terms = _raw_only
    start_solt = measure_standard = finish_solt = _raw_only

    def _require_calibration(self, ports: tuple[int, ...]) -> None:
        self._raw_only()

    def _traces_for(self, wanted: tuple[str, ...]) -> tuple[str, ...]:
        return wanted

    def _switch_correction(self, on: bool) -> None:
        if self.is_correcting() != on:
            self.set_correction(on)

    def _install(self, settings: SweepSettings) -> Setup:
        self._ours = None
        self.claim()
        self.set_correction(False)
        self.apply(settings)
        self.link.check()
        queries = list(self._all_watched().values())
        ours = self.link.ask_all(queries)
        setup = self.read_setup()
        if self.link.ask_all(queries) != ours:
            raise Fault("the settings were changed on the analyzer while they were read")
        if not _same_span(settings, setup.settings):
            phrases = ", ".join(settings.differences(setup.settings))
            raise Fault(f"the sweep was changed on the analyzer: {phrases}")
        if setup.f.size != setup.settings.points or not (np.diff(setup.f) > 0).all():
            raise Fault("the analyzer's frequency axis does not rise through its points")
        setup.f.setflags(write=False)  # every sweep shares it
        self._ours = ours
        return setup

    def _take(
        self, wanted: tuple[str, ...], corrected: bool, progress: Progress | None
    ) -> dict[str, Complexes]:
        self._ensure_settings()
        traces = self._traces_for(wanted)
        if not self.is_defined(traces):
            self.define(traces)
        self._switch_correction(corrected)
        self.link.check()
        if progress:
            progress(0.0)
        self.trigger(self._sweep_time(2 if corrected or len(traces) > 1 else 1), progress)
        self._confirm_settings()  # before the data, whose length a change would upset
        data = {trace: self.read_trace(traces, trace, self.setup.f.size) for trace in wanted}
        if not self.is_defined(traces):
            raise Fault("the traces were changed on the analyzer")
        if self.is_correcting() != corrected:
            raise Fault(f"the analyzer's error correction is {'off' if corrected else 'on'}")
        self._confirm_settings()
        return data

    def _sweep_time(self, passes: int) -> float:
        return self.setup.sweep_time_s * passes * self.setup.settings.averages

    def _ensure_settings(self) -> None:
        """Put our settings back if anyone has changed them."""
        if self._ours is not None:
            removed = "the measurement channel was removed on the analyzer"
            if not (change := self._change() if self.has_channel() else removed):
                return
            self.link.note(f"{change[0].upper()}{change[1:]}; the settings were put back.")
        again = self._install(self.setup.settings)
        phrases = self.setup.settings.differences(again.settings)
        if phrases or not same_grid(again.f, self.setup.f):
            self._ours = None
            raise Fault(f"the settings could not be put back: {', '.join(phrases) or 'the grid'}")

    def _confirm_settings(self) -> None:
        if change := self._change():
            self._ours = None
            raise Fault(change)

    def _all_watched(self) -> dict[str, str]:
        """Queries without a path go first, as a joined message cannot take them to the root."""
        watched = self.watched() | self._path_queries
        return dict(sorted(watched.items(), key=lambda item: ":" in item[1]))

    def _change(self) -> str:
        watched, ours = self._all_watched(), self._ours or []
        if self.link.query_all(queries := list(watched.values())) != ours:
            for name, was, now in zip(watched, ours, self.link.ask_all(queries), strict=True):
                if now != was:
                    values = f"from {_plain(was)} to {_plain(now)}"
                    return f"the {name} was changed on the analyzer {values}"
        if self.setup.settings.segments and not same_grid(self.read_axis(), self.setup.f):
            return "the segment table was changed on the analyzer"
        return ""


def s_traces(ports: Sequence[int]) -> tuple[str, ...]:
    """The S-parameters of these ports, row by row."""
    return tuple(f"S{receiving}{source}" for receiving in ports for source in ports)


def as_complex(interleaved: Reals) -> Complexes:
    return interleaved.view(np.complex128)


def as_interleaved(values: Complexes) -> Reals:
    return np.ascontiguousarray(values, dtype=np.complex128).view(np.float64)


def _same_span(wanted: SweepSettings, found: SweepSettings) -> bool:
    """An analyzer may round a sweep that is within its limits, but not make another of it."""
    ends = [(settings.start_hz, settings.stop_hz) for settings in (wanted, found)]
    return wanted.points == found.points and np.allclose(ends[0], ends[1], rtol=1e-4, atol=1)


def _plain(reply: str) -> str:
    try:
        return f"{float(reply):.12g}"
    except ValueError:
        return reply
