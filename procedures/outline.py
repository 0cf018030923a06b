"""How the steps of a procedure depend on each other. Steps are numbered from 1."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable

from vna_acq.errors import InputError
from vna_acq.procedures.steps import Act, Bend, Connect, Step, Sweep


class Outline:
    """The steps, which of them need an operator, and which connections each relies on."""

    def __init__(self) -> None:
        self.steps: dict[int, Step] = {}
        #: The steps that an operator does, in order.
        self.physical: list[int] = []
        #: The Connect steps that must be in place; for a Connect, that of its adapter.
        self.needs: dict[int, tuple[int, ...]] = {}
        #: For each Connect and each of its ports, the Connect that the order puts there before.
        self.follows: dict[tuple[int, int], int | None] = {}
        self._last_user: dict[int, int] = {}
        self._on: dict[int, int] = {}
        self._adapters: dict[tuple[int, str], int] = {}

    def extend(self, steps: Iterable[Step]) -> None:
        for step in steps:
            number = len(self.steps) + 1
            self.steps[number] = step
            if isinstance(step, Connect | Bend):
                self.physical.append(number)
            if isinstance(step, Connect):
                self._connect(number, step)
            elif isinstance(step, Sweep | Act):
                self._rely(number, step.ports)

    def connection(self, number: int) -> Connect:
        step = self.steps[number]
        assert isinstance(step, Connect)
        return step

    def position(self, number: int) -> int:
        """The place of a step among the physical ones, from 1."""
        return bisect_left(self.physical, number) + 1

    def last_affected(self, number: int) -> int:
        """The last step that has to be done again with a physical one."""
        following = self.physical[self.position(number) :][:1] or [len(self.steps) + 1]
        if isinstance(self.steps[number], Bend):
            return following[0] - 1
        return self._last_user.get(number, number)

    def held(self) -> list[range]:
        """The spans of steps whose state lives only in the analyzer."""
        acts = ((n, step) for n, step in self.steps.items() if isinstance(step, Act))
        return [range(number, number + act.holds + 1) for number, act in acts if act.holds]

    def _connect(self, number: int, step: Connect) -> None:
        for port in step.ports:
            self.follows[number, port] = self._on.get(port)
            self._on[port] = number
            if step.item.role == "adapter":
                self._adapters[port, step.item.name] = number
        if step.item.role == "reflect":
            keys = step.item.fixtures.items()
            self.needs[number] = tuple(self._adapters[k] for k in keys if k in self._adapters)

    def _rely(self, number: int, ports: tuple[int, ...]) -> None:
        if any(port not in self._on for port in ports):
            raise InputError(f"Step {number} measures an empty port; put a Connect before it.")
        self.needs[number] = tuple(sorted({self._on[port] for port in ports}))
        for connection in self.needs[number]:
            for needed in (connection, *self.needs.get(connection, ())):
                self._last_user[needed] = number
