"""Open a resource and choose its driver from the reply to *IDN?."""

import os
from collections.abc import Iterator
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from vna_acq.drivers.protocol import Analyzer
from vna_acq.errors import InputError, InstrumentError

ENTRY_POINT_GROUP = "vna_acq.drivers"
REPLAY_PREFIX = "replay:"


def connect(
    resource: str,
    *,
    backend: str | None = None,
    timeout_s: float = 5.0,
    transcript: str | os.PathLike[str] | None = None,
) -> Analyzer:
    """Connect to the analyzer at a VISA resource, or to "replay:FILE" for a recorded exchange.

    `backend` is pyvisa's name for a VISA library. `timeout_s` bounds each reply; sweeps get
    their own time on top. `transcript` names a new file that records the whole exchange.
    """
    # pyvisa is slow to import, and the records of this package are useful without it.
    from vna_acq.drivers.link import Link
    from vna_acq.drivers.transcript import Recorder, Replay
    from vna_acq.drivers.transport import Transport, VisaTransport

    if not 0 < timeout_s < 1e6:
        raise InputError(f"The timeout must be a positive number of seconds, not {timeout_s}.")
    transport: Transport
    if resource.startswith(REPLAY_PREFIX):
        transport = Replay(Path(resource.removeprefix(REPLAY_PREFIX)))
    else:
        transport = VisaTransport(resource, backend, timeout_s)
    if transcript is not None:
        transport = Recorder(transport, Path(transcript))
    link = Link(transport, resource, timeout_s)
    try:
        identity = link.open()
        for driver in _drivers():
            if driver.supports(identity):
                analyzer: Analyzer = driver(link, identity)
                return analyzer
        raise InstrumentError(
            f"{resource} is {identity}, for which there is no driver; check the address, or "
            f"install a driver in the entry-point group {ENTRY_POINT_GROUP}."
        )
    except BaseException:
        link.abandon()
        raise


def _drivers() -> Iterator[Any]:
    """Installed drivers come first, so that a lab can override ours."""
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            driver = entry.load()
        except Exception as error:
            raise InputError(
                f"The driver {entry.name!r} ({entry.value}) does not load: {error}; repair or "
                "uninstall its package."
            ) from error
        yield driver
    yield import_module("vna_acq.drivers.pna").Pna
    yield import_module("vna_acq.drivers.vectorstar").VectorStar
