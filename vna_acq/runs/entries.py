"""The entries of a run's journal, which is a file of JSON lines."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

JOURNAL_VERSION = 1
#: In the comments of raw files and of results, by which an import knows them.
FROM_A_SIMULATOR = "from a simulated analyzer"

Role = Literal[
    "bare",  # nothing on the ports; only the checks use it
    "reflect",  # a one-port standard, also a load
    "thru",
    "line",  # of TRL, also its thru
    "isolation",  # a load, while the other port has one too
    "adapter",  # a fixture that is being extracted; it stays on while standards change behind it
    "device",
]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Item(_Frozen):
    """Something that an operator connects."""

    name: str
    role: Role = "device"
    #: As the plan names it; None for what is no standard of a kit.
    kit: str | None = None
    sex: str | None = None
    #: The fixture between each analyzer port and the item.
    fixtures: dict[int, str] = Field(default_factory=dict)
    #: Of a three- or four-port: its ports on analyzer ports 1 and 2, and what is on the others.
    pair: tuple[int, int] | None = None
    terminations: dict[int, "Item"] = Field(default_factory=dict)


class StoredFile(_Frozen):
    """A file of the run, relative to its folder."""

    path: str = Field(pattern=r"^((raw|inputs)/)?\w[\w.-]*$")
    sha256: str


class Entry(_Frozen):
    """What every entry has. The journal fills these in."""

    #: The line number, from 1.
    seq: int = 0
    #: Seconds on the operator's clock since the run began; virtual on a simulated bench.
    time: float = 0.0
    #: The computer's clock, in ISO 8601.
    utc: str = ""
    #: The number of the procedure's step that this entry completes, from 1.
    step: int | None = None


class Started(Entry):
    """The first entry."""

    kind: Literal["started"] = "started"
    version: int = JOURNAL_VERSION
    run_id: str
    software: str
    source: Literal["measured", "imported"] = "measured"
    plan: StoredFile | None = None
    #: The copy of each file that the plan names, and as "KIT|FILE" of each that a kit names.
    inputs: dict[str, StoredFile] = Field(default_factory=dict)


class Configured(Entry):
    """The instrument and its settings as read back, at the start and at each resumption."""

    kind: Literal["configured"] = "configured"
    maker: str = ""
    model: str = ""
    serial: str = ""
    firmware: str = ""
    simulated: bool = False
    start_hz: float
    stop_hz: float
    points: int
    spacing: str = "linear"
    power_dbm: float | None = None
    if_bandwidth_hz: float = 1e3
    averages: int = 1
    #: The SHA-256 of the reported frequencies.
    grid: str = ""
    #: A sentence for each setting that the instrument altered.
    changes: tuple[str, ...] = ()
    #: By name, the other settings on which a calibration depends, such as attenuators in dB.
    signal_path: dict[str, float] = {}


class Connected(Entry):
    """A new connection. Whatever was on these ports has come off."""

    kind: Literal["connected"] = "connected"
    item: Item
    ports: tuple[int, ...]
    #: Which of several calibrations this belongs to, and who connected it.
    round: int = 1
    by: str = ""


class Moved(Entry):
    """The cable of a port has a new position."""

    kind: Literal["moved"] = "moved"
    port: int


class Waited(Entry):
    kind: Literal["waited"] = "waited"
    seconds: float


class Swept(Entry):
    """A sweep, and the state of the bench while it was taken."""

    kind: Literal["swept"] = "swept"
    ports: tuple[int, ...]
    #: For each of the ports, the `seq` of its connection and of its last cable move (0 for none).
    connections: tuple[int, ...]
    moves: tuple[int, ...]
    #: The `seq` of the connection of an adapter that is being extracted.
    adapter: int | None = None
    corrected: bool = False
    celsius: float | None = None
    file: StoredFile
    switch_terms: StoredFile | None = None
    #: The recorded file that it was imported from.
    origin: str = ""


class Pulled(Entry):
    """Error terms that were read from the instrument."""

    kind: Literal["pulled"] = "pulled"
    name: str = ""
    ports: tuple[int, ...]
    file: StoredFile


class Done(Entry):
    """A step that leaves no data. With `skips`, so many steps after it are left out."""

    kind: Literal["done"] = "done"
    what: str
    skips: int = 0


class Retaken(Entry):
    """What these steps have recorded so far no longer counts, and they are done again."""

    kind: Literal["retaken"] = "retaken"
    first_step: int
    last_step: int
    reason: str


class Excluded(Entry):
    """Sweeps, by `seq`, that the analysis leaves out."""

    kind: Literal["excluded"] = "excluded"
    sweeps: tuple[int, ...]
    reason: str


class Noted(Entry):
    """An operator's note, or a warning that belongs in the report."""

    kind: Literal["noted"] = "noted"
    text: str
    warning: bool = False


class Added(Entry):
    """A device that a script added to the plan: its table, as under [devices.NAME]."""

    kind: Literal["added"] = "added"
    name: str
    device: dict[str, Any]


class Finished(Entry):
    kind: Literal["finished"] = "finished"


AnyEntry = Annotated[
    Started
    | Configured
    | Connected
    | Moved
    | Waited
    | Swept
    | Pulled
    | Done
    | Retaken
    | Excluded
    | Noted
    | Added
    | Finished,
    Field(discriminator="kind"),
]
