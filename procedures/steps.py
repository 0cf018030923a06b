"""The steps of a procedure, as data. A procedure is a list of them; the runner carries it out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from vna_acq.drivers import Analyzer, ErrorTerms, Progress
from vna_acq.runs.entries import Item
from vna_acq.runs.record import Record


@dataclass(frozen=True, slots=True)
class Connect:
    """Take off whatever is on these analyzer ports, and connect the item."""

    item: Item
    ports: tuple[int, ...]
    #: Which of how many connections of this item.
    repeat: tuple[int, int] = (1, 1)
    #: Which of several calibrations this belongs to, and who is to connect it.
    round: int = 1
    by: str = ""
    #: The ports whose cable takes a new position for this connection.
    moves: tuple[int, ...] = ()
    #: The item is a thru that is no piece at all, but the two ports joined.
    flush: bool = False

    @property
    def instruction(self) -> str:
        """What to do, in a sentence."""
        item, (number, count) = self.item, self.repeat
        where = " and ".join(map(str, self.ports))
        where = f"port {where}" if len(self.ports) == 1 else f"ports {where}"
        if item.role == "bare":
            return f"Leave {where} open, with nothing connected."
        verb = "Connect" if number == 1 else "Disconnect and reconnect"
        if item.role == "adapter":
            return f"{verb} the adapter {item.name} to {where}, and leave it on."
        if item.pair:
            first, second = item.pair
            where = f"with its port {first} to port 1 and its port {second} to port 2"
        else:
            where = f"to {where}" if len(self.ports) == 1 else f"between {where}"
        clauses = [f"{verb} {describe(item)} {where}"]
        clauses += [f"through the fixture {x} on port {port}" for port, x in item.fixtures.items()]
        for port, load in item.terminations.items():
            through = f" through the fixture {load.fixtures[port]}" if load.fixtures else ""
            clauses.append(f"with {describe(load)} on its port {port}{through}")
        remarks = ["for isolation"] if item.role == "isolation" else []
        remarks += ["flush: join the ports directly, with no adapter"] if self.flush else []
        remarks += [f"connection {number} of {count}"] if count > 1 else []
        sentence = ", ".join(clauses) + "".join(f" ({remark})" for remark in remarks) + "."
        return f"{self.by}: {sentence}" if self.by else sentence


@dataclass(frozen=True, slots=True)
class Bend:
    """Move the cable of a port, and leave what is connected to it."""

    port: int

    @property
    def instruction(self) -> str:
        return f"Bend the cable of port {self.port} to a new position; loosen no connector."


@dataclass(frozen=True, slots=True)
class Wait:
    """Let time pass."""

    seconds: float


@dataclass(frozen=True, slots=True)
class Sweep:
    """Sweep what is connected, check it if it is a standard, and store it."""

    ports: tuple[int, ...]
    switch_terms: bool = False
    corrected: bool = False
    #: A few words on the run so far, for the operator; called after the sweep is stored.
    status: Callable[[Record], str] | None = None


@dataclass(frozen=True, slots=True)
class Skip:
    """Leave out the next `steps` steps if `reason` gives one."""

    steps: int
    reason: Callable[[Record], str | None]


@dataclass(frozen=True, slots=True)
class Act:
    """Something else that the analyzer does. Error terms that it returns are stored."""

    what: str
    do: Callable[[Analyzer, Record, Progress], ErrorTerms | None]
    #: The ports whose connection it relies on.
    ports: tuple[int, ...] = ()
    #: Its effect lives only in the analyzer until so many further steps are done. To resume among
    #: those steps, or to come back to one of them, is to start again from this one.
    holds: int = 0
    #: Called in place of `do` when a run is resumed beyond this step.
    on_resume: Callable[[Analyzer, Record], None] | None = None


Step = Connect | Bend | Wait | Sweep | Skip | Act


def describe(item: Item) -> str:
    """An item in a prompt: 'the female short', 'the device amplifier'."""
    if item.role == "device":
        return f"the device {item.name}"
    return f"the {item.sex} {item.name}" if item.sex else f"the {item.name}"


def measure(
    item: Item,
    sweep: Sweep,
    connections: int = 1,
    sweeps: int = 1,
    *,
    round: int = 1,
    by: str = "",
    moves: tuple[int, ...] = (),
    flush: bool = False,
) -> Iterator[Step]:
    """Connect an item so many times, and sweep it so many times at each.

    The cables of `moves` move to reach the item, and stay there for its reconnections.
    """
    for number in range(1, connections + 1):
        moved = moves if number == 1 else ()
        yield Connect(item, sweep.ports, (number, connections), round, by, moved, flush)
        yield from [sweep] * sweeps
