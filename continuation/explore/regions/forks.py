"""Sharing a map's independent pieces of work among forked processes.

Most of the work is Python, so threads would wait for each other. Every result is copied in the same way wherever it was
computed, so that a map does not depend on the number of processes.
"""

import io
import os
import pickle
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import fields, replace
from typing import Any, BinaryIO, NoReturn, TypeVar

from ...failures import log
from ...numerics.compiler.jit import Field
from ...problems.cycles.switches import Switches
from ...problems.dynamics.system import System
from ...progress import reporting
from ...tracking.problem import Problem

Item = TypeVar("Item")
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


def _serve(parcel: Callable[[int], Parcel], tickets: int, outlet: int, parent: int) -> NoReturn:
    """A child's life. It leaves Ctrl-C to its parent, which also does again whatever fails here."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        with reporting(False):
            parcels = {number: parcel(number) for number in _drawn(tickets) if os.getppid() == parent}
        with os.fdopen(outlet, "wb") as pipe:
            pickle.dump(parcels, pipe)
    finally:
        os._exit(0)


def _reap(child: int) -> None:
    with suppress(OSError):  # someone else's handler may have done so
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _together(parcel: Callable[[int], Parcel], numbers: range, children: int) -> dict[int, Parcel]:
    """The parcels that this process and its children complete."""
    with ExitStack() as stack:
        (tickets, feed), pipes, parent = os.pipe(), [], os.getpid()
        stack.callback(os.close, tickets)
        with os.fdopen(feed, "wb") as pipe:
            pipe.write(b"".join(number.to_bytes(_TICKET) for number in numbers[:_MOST_ITEMS]))
        for _ in range(children):
            inlet, outlet = os.pipe()
            pipes.append(stack.enter_context(os.fdopen(inlet, "rb")))
            with suppress(OSError):  # with no memory for a child, its pipe stays empty
                if (child := os.fork()) == 0:
                    pipes[-1].close()
                    _serve(parcel, tickets, outlet, parent)
                stack.callback(_reap, child)
            os.close(outlet)
        parcels = {number: parcel(number) for number in _drawn(tickets)}
        for answers in pipes:
            try:
                parcels |= pickle.load(answers)
            except (EOFError, pickle.UnpicklingError):
                log.info("a worker was lost; its share is done again")
        return parcels


class Forks:
    """Only Linux can fork safely, so elsewhere one process does everything."""

    def __init__(self, system: System, workers: int = 1) -> None:
        self.system, self.workers = system, workers if sys.platform == "linux" else 1
        self._seconds: dict[str, float] = {}  # the usual time of an item, by the name of the work

    def each(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """The work's result for each item. It may change nothing but the system's effort."""
        system, name, parcels = self.system, getattr(work, "func", work).__qualname__, dict[int, Parcel]()

        def parcel(number: int) -> Parcel:
            effort, began, file = system.effort, time.perf_counter(), io.BytesIO()
            _Packer(file, system).dump(work(items[number]))
            self._seconds[name] = (self._seconds.get(name, 0.0) + time.perf_counter() - began) / 2
            spent, system.effort = system.effort - effort, effort
            return file.getvalue(), spent

        for number in range(len(items)):
            if number in parcels:
                continue
            left = range(number, len(items))
            worthwhile = len(left) * self._seconds.get(name, _WORTH_A_FORK) / _WORTH_A_FORK
            children = min(self.workers, len(left), int(worthwhile)) - 1
            if children > 0 and len(parcels) == number:
                parcels |= _together(parcel, left, children)
            if number not in parcels:
                parcels[number] = parcel(number)
        system.effort += sum(spent for _, spent in parcels.values())
        return [_Unpacker(io.BytesIO(parcels[number][0]), system).load() for number in range(len(items))]
