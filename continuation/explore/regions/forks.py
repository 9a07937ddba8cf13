"""Sharing a map's independent pieces of work among forked processes.

Most of the work is Python, so threads would wait for each other. Every result is copied in the same way wherever it was
computed, so that a map does not depend on the number of processes.
"""

import io
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import fields, replace
from typing import Any, BinaryIO, TypeVar

from ...failures import log
from ...numerics.compiler.jit import Field
from ...problems.cycles.switches import Switches
from ...problems.dynamics.system import System
from ...tracking.problem import Problem
from .team import Team, forked

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Parcel = tuple[bytes, int]  # a pickled result, and the effort that it took

_MOST_CHILDREN = 15  # the curves take a fifth of a map and one process, so more would not repay their forks


def _from_before(number: int) -> object:
    """Stands in a pickle for one of the shared objects, which only an `_Unpacker` knows."""
    raise pickle.UnpicklingError(f"shared object {number} is not at hand")


def _field(system: System, variant: Any, members: list[Any]) -> Field:
    return replace(Field(*members), address=system.equations.address(*variant))


class _Packer(pickle.Pickler):
    def __init__(self, file: BinaryIO, system: System, shared: list[object]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.system, self.numbers = system, {id(item): k for k, item in enumerate(shared) if item is not None}

    def reducer_override(self, item: Any) -> Any:
        if id(item) in self.numbers:  # `persistent_id` would be asked about every float too
            return _from_before, (self.numbers[id(item)],)
        if isinstance(item, Field):  # its code may have been compiled after the fork, at an address of that process
            variant = self.system.equations.variant_at(item.address)
            return _field, (self.system, variant, [getattr(item, member.name) for member in fields(item)])
        if isinstance(item, Problem):
            item.release()
        return NotImplemented


class _Unpacker(pickle.Unpickler):
    def __init__(self, file: BinaryIO, shared: list[object]) -> None:
        super().__init__(file)
        self.shared = shared

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self.shared.__getitem__ if found is _from_before else found


class Forks:
    """Only Linux can fork safely, so elsewhere one process does everything.

    A task is a pickle of some work and its item. It may change nothing but the system's effort.
    """

    def __init__(self, system: System, workers: int = 1) -> None:
        self.system, self.workers = system, workers if sys.platform == "linux" else 1
        equations = system.equations
        self._shared: list[object] = [system, system.model, system.model.structure, equations, Switches.of(equations)]
        self._team: Team | None = None
        self._children = ExitStack()
        self._probable: list[bytes] = []
        self._parcels: dict[bytes, Parcel] = {}  # by task, until it is asked for

    def share(self, item: object) -> None:
        """Let tasks refer to an object without copying it. They may read only what stays as it was at the fork."""
        self._shared.append(item)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Share the work within the block. The children end after it, and `close` waits for that."""
        try:
            if self.workers > 1:
                self._team = forked(min(self.workers - 1, _MOST_CHILDREN), self._run, self._children)
            yield
        finally:
            self._dismiss()

    def _dismiss(self) -> None:
        if self._team is not None:
            self._team.dismiss()
        self._team, self._probable = None, []

    def close(self) -> None:
        """See that no child is left."""
        self._children.close()

    def _packed(self, content: object) -> bytes:
        file = io.BytesIO()
        _Packer(file, self.system, self._shared).dump(content)
        return file.getvalue()

    def _unpacked(self, content: bytes) -> Any:
        return _Unpacker(io.BytesIO(content), self._shared).load()

    def _run(self, task: bytes) -> Parcel:
        (work, item), effort = self._unpacked(task), self.system.effort
        try:
            return self._packed(work(item)), self.system.effort - effort
        finally:
            self.system.effort = effort

    def expect(self, work: Callable[[Item], object], items: Iterable[Item]) -> None:
        """Name the work that `each` will probably be asked for, in place of any named before, to fill idle time."""
        if self._team is not None:
            self._probable = [self._packed((work, item)) for item in items]

    def each(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """The work's result for each item."""
        tasks = [self._packed((work, item)) for item in items]
        outcomes, effort = {}, 0
        for task in self._as_done(list(dict.fromkeys(tasks))):
            content, spent = self._parcels.pop(task)
            outcomes[task], effort = self._unpacked(content), effort + spent
        self.system.effort += effort
        return [outcomes[task] for task in tasks]

    def _as_done(self, left: list[bytes]) -> Iterator[bytes]:
        """Yield each task once it has its parcel."""
        if (team := self._team) is not None:
            try:
                yield from self._with_team(team, left)
            except ChildProcessError:
                log.info("a worker was lost; its share is done again")
                self._dismiss()
                self.close()
        for task in left:
            if task not in self._parcels:
                self._parcels[task] = self._run(task)
            yield task

    def _with_team(self, team: Team, left: list[bytes]) -> Iterator[bytes]:
        """The same, removing from the list each that it yields."""
        self._probable = [task for task in self._probable if task not in left]
        while team.draw():  # what is asked for goes ahead of what is probable
            pass
        while True:
            for task in (*left, *self._probable):
                if task not in self._parcels:
                    team.post(task)
            for task in [task for task in left if task in self._parcels]:
                left.remove(task)
                yield task
            if not left:
                return
            own = next((task for task in left if task not in team.holds), None) or team.draw()
            if own is not None:
                self._probable = [task for task in self._probable if task != own]
                with nullcontext() if own in left else suppress(Exception):  # it is raised if it is asked for
                    self._parcels[own] = self._run(own)
            self._parcels.update(team.results(wait=own is None))
