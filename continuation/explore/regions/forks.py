"""Sharing a map's independent pieces of work among forked processes.

Most of the work is Python, so threads would wait for each other. Every result is copied in the same way wherever it was
computed, so that a map does not depend on the number of processes.
"""

import gc
import io
import os
import pickle
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import fields, replace
from functools import partial
from typing import Any, BinaryIO, NamedTuple, NoReturn, TypeVar

from ...failures import log
from ...numerics.compiler.jit import Field
from ...problems.cycles.switches import Switches
from ...problems.dynamics.system import System
from ...progress import reporting
from ...tracking.problem import Problem

Item = TypeVar("Item", bound=Hashable)
Outcome = TypeVar("Outcome")
Parcel = tuple[bytes, int]  # a pickled result, and the effort that it took

_WORTH_A_FORK = 0.04  # seconds of work left for each process: several times what forking one costs
_TICKET = 2  # bytes: an item's number
_MOST_ITEMS = 2048  # their tickets fit the smallest pipe, a page


def _shared(system: System) -> list[object]:
    """What every process has from before the fork, and is not copied."""
    return [system, system.model, system.model.structure, system.equations, Switches.of(system.equations)]


def _from_before(number: int) -> object:
    """Stands in a pickle for one of the `_shared` objects, which only an `_Unpacker` knows."""
    raise pickle.UnpicklingError(f"shared object {number} is not at hand")


def _field(system: System, variant: Any, members: list[Any]) -> Field:
    return replace(Field(*members), address=system.equations.address(*variant))


class _Packer(pickle.Pickler):
    def __init__(self, file: BinaryIO, system: System) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.system, self.numbers = system, {id(item): k for k, item in enumerate(_shared(system)) if item is not None}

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
    def __init__(self, file: BinaryIO, system: System) -> None:
        super().__init__(file)
        self.shared = _shared(system)

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self.shared.__getitem__ if found is _from_before else found


def _drawn(tickets: int) -> Iterator[int]:
    """Numbers from a pipe that all processes read, so that each goes to one of them."""
    while ticket := os.read(tickets, _TICKET):
        yield int.from_bytes(ticket)


def _serve(parcel: Callable[[int], Parcel], tickets: int, outlet: BinaryIO, parent: int) -> NoReturn:
    """A child's life. It leaves Ctrl-C to its parent, which also does again whatever fails here."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        gc.freeze()  # a search for garbage would copy every page that is shared with the parent
        with reporting(False):
            for number in _drawn(tickets):
                if os.getppid() == parent:
                    pickle.dump((number, parcel(number)), outlet)
                    outlet.flush()
    finally:
        os._exit(0)


def _reap(child: int) -> None:
    with suppress(OSError):  # someone else's handler may have done so
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _delivered(file: BinaryIO) -> Iterator[tuple[int, Parcel]]:
    """What a child has written in full."""
    file.seek(0)
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(file)


class _Team(NamedTuple):
    tickets: int
    ended: int  # a pipe that closes with the last child


@contextmanager
def _team(
    parcel: Callable[[int], Parcel], numbers: Sequence[int], children: int, parcels: dict[int, Parcel]
) -> Iterator[_Team]:
    """Children that work through the numbers until the block ends. What they have completed then joins `parcels`."""
    with ExitStack() as stack:
        (tickets, feed), (ended, alive), files, parent = os.pipe(), os.pipe(), [], os.getpid()
        stack.callback(os.close, tickets)
        stack.callback(os.close, ended)
        with os.fdopen(feed, "wb") as pipe:
            pipe.write(b"".join(number.to_bytes(_TICKET) for number in numbers[:_MOST_ITEMS]))
        with ExitStack() as living:
            with os.fdopen(alive, "wb"), suppress(OSError):  # with no room for a child, there are fewer
                for _ in range(children):
                    files.append(stack.enter_context(tempfile.TemporaryFile()))
                    if (child := os.fork()) == 0:
                        _serve(parcel, tickets, files[-1], parent)
                    living.callback(_reap, child)
            yield _Team(tickets, ended)
        for file in files:
            parcels.update(_delivered(file))


class Forks:
    """Only Linux can fork safely, so elsewhere one process does everything."""

    def __init__(self, system: System, workers: int = 1) -> None:
        self.system, self.workers = system, workers if sys.platform == "linux" else 1
        self._seconds: dict[str, float] = {}  # the usual time of an item, by the name of the work
        self._early: dict[tuple[str, Hashable], Parcel] = {}  # by that name and the item

    def _parcel(self, work: Callable[[Item], object], items: Sequence[Item], number: int) -> Parcel:
        system, name = self.system, _name_of(work)
        effort, began, file = system.effort, time.perf_counter(), io.BytesIO()
        _Packer(file, system).dump(work(items[number]))
        self._seconds[name] = (self._seconds.get(name, 0.0) + time.perf_counter() - began) / 2
        spent, system.effort = system.effort - effort, effort
        return file.getvalue(), spent

    @contextmanager
    def ahead(self, work: Callable[[Item], object], items: Sequence[Item]) -> Iterator[None]:
        """While this process is busy with the block, the others do work that `each` will probably be asked for."""
        parcels: dict[int, Parcel] = {}
        children = min(self.workers - 1, len(items))
        parcel = partial(self._parcel, work, items)
        with _team(parcel, range(len(items)), children, parcels) if children else nullcontext():
            yield
        self._early |= {(_name_of(work), items[number]): done for number, done in parcels.items()}

    def each(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """The work's result for each item. It may change nothing but the system's effort."""
        name, parcel = _name_of(work), partial(self._parcel, work, items)
        parcels = {k: self._early.pop((name, item)) for k, item in enumerate(items) if (name, item) in self._early}
        has_forked = False
        while left := [number for number in range(len(items)) if number not in parcels]:
            worthwhile = len(left) * self._seconds.get(name, _WORTH_A_FORK) / _WORTH_A_FORK
            children = min(self.workers, len(left), int(worthwhile)) - 1
            if has_forked or children <= 0:
                parcels[left[0]] = parcel(left[0])
                continue
            with _team(parcel, left, children, parcels) as team:
                parcels |= {number: parcel(number) for number in _drawn(team.tickets)}
                os.read(team.ended, 1)
            has_forked = True
            if not parcels.keys() >= set(left[:_MOST_ITEMS]):
                log.info("a worker was lost; its share is done again")
        self.system.effort += sum(spent for _, spent in parcels.values())
        return [_Unpacker(io.BytesIO(parcels[number][0]), self.system).load() for number in range(len(items))]


def _name_of(work: Callable[..., object]) -> str:
    return str(getattr(work, "func", work).__qualname__)
