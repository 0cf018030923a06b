"""Put the operator's settings back after a session that was killed or lost its link.

While a run is under way its folder holds a list of the settings that the driver changed. A session
that restores the analyzer removes the list; a resumed run that finds it does the restoring.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field, ValidationError

from vna_acq.drivers.protocol import Analyzer
from vna_acq.drivers.sweeping import SweepingAnalyzer
from vna_acq.errors import InputError

FILE = "restore.json"
VERSION = 1


class _Versioned(BaseModel):
    version: int


class _Change(BaseModel):
    """A setting, the reply to its query as we left it, and the one command that undoes that."""

    header: Annotated[str, Field(pattern=r"^[:\w]+$")]
    left: str
    undo: Annotated[str, Field(pattern=r"^[:\w]+( [\w.,+-]+)?$")]


class _Changes(_Versioned):
    analyzer: str
    changes: list[_Change]


def keep(analyzer: Analyzer, folder: str | os.PathLike[str]) -> None:
    """List what has been changed so far, until the analyzer is restored."""
    if not isinstance(analyzer, SweepingAnalyzer):
        return
    link, restoration, path = analyzer.link, analyzer.restoration, Path(folder, FILE)

    def read() -> list[_Change]:
        return [
            _Change.model_construct(header=header, left=link.ask(f"{header}?"), undo=line)
            for header, line in restoration.lines.items()
        ]

    def forget() -> None:
        with suppress(OSError):
            path.unlink()

    changes = link.persist("listing the changed settings", read)
    listed = _Changes(version=VERSION, analyzer=str(analyzer.identity), changes=changes)
    restoration.when_done = forget
    partial = path.with_name(f"{FILE}.part")
    with suppress(OSError):  # the run's next write reports a full disk
        try:
            partial.write_text(listed.model_dump_json(indent=1), encoding="utf-8")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def put_back(analyzer: Analyzer, folder: str | os.PathLike[str]) -> None:
    """Undo the listed changes, except to settings that somebody has changed again since."""
    path = Path(folder, FILE)
    if not (isinstance(analyzer, SweepingAnalyzer) and path.exists()):
        return
    link, listed = analyzer.link, _load(path)
    if listed.analyzer != str(analyzer.identity):
        return

    def find() -> list[str]:
        return [c.undo for c in reversed(listed.changes) if link.probe(f"{c.header}?") == c.left]

    lines = link.persist("looking for left-over settings", find)
    link.persist("putting left-over settings back", lambda: link.write(*lines))
    with suppress(OSError):
        path.unlink()


def _load(path: Path) -> _Changes:
    try:
        content = path.read_bytes()
        if _Versioned.model_validate_json(content).version > VERSION:
            raise InputError(f"{path} was written by a newer version; upgrade vna-acq.")
        return _Changes.model_validate_json(content)
    except (OSError, ValidationError):
        raise InputError(
            f"{path} cannot be read; delete it, and check the analyzer's set-up by hand."
        ) from None
