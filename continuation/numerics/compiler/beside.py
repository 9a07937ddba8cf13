"""Sharing a first run's compiling with a process on a second core. Its kernels come back through the cache."""

import itertools
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from numba import typeof
from numba.core import event

from ...progress import reporting

Call = tuple[Any, tuple[Any, ...]]  # a kernel, with arguments of the types that it gets
Calls = Sequence[Call]
Shares = Callable[[], tuple[Calls, Calls]]  # the first is for one process, and the second is divided as time allows


def signature_of(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(typeof, arguments))


def _can_fork() -> bool:
    """Only Linux forks safely, and only while no other thread may hold a lock."""
    return sys.platform == "linux" and threading.active_count() == 1 and len(os.sched_getaffinity(0)) > 1


def _claimed(calls: Iterable[Call], tokens: int) -> Iterator[Call]:
    """Two processes begin at opposite ends of a list, and meet when a pipe with a byte for each entry is empty."""
    return itertools.takewhile(lambda _: os.read(tokens, 1), calls)


def _compile(calls: Iterable[Call]) -> None:
    for kernel, arguments in calls:
        kernel.compile(signature_of(arguments))


def _compile_and_exit(calls: Iterable[Call], busy: int, spare_work: Callable[[], object]) -> NoReturn:
    """Closes `busy` after the calls. Whatever fails here is compiled again when it is needed, and is reported then."""
    try:
        warnings.simplefilter("ignore")
        with reporting(False):
            _compile(calls)
            os.close(busy)
            spare_work()
    finally:
        os._exit(0)


class _Helper(event.Listener):
    """Forks when the first kernel is compiled. The child takes the first share, unless that kernel leads it."""

    def __init__(self, shares: Shares, spare_work: Callable[[], object]) -> None:
        self._shares, self._spare_work, self._is_due = shares, spare_work, True
        self._child, self._ended = 0, -1  # a pipe tells when its share is done, even to processes forked later
        self._tokens = -1
        self._own: Iterable[Call] = ()

    def on_start(self, compilation: Any) -> None:
        if not (self._is_due and _can_fork()):
            return
        self._is_due, (first, second) = False, self._shares()
        theirs = () if compilation.data["dispatcher"] is first[0][0] else first
        (ended, busy), (tokens, feed) = os.pipe(), os.pipe()
        os.write(feed, bytes(len(second)))
        os.close(feed)
        try:
            child = os.fork()
        except OSError:  # no process to spare
            os.close(ended)
            os.close(tokens)
        else:
            if not child:
                _compile_and_exit(itertools.chain(theirs, _claimed(reversed(second), tokens)), busy, self._spare_work)
            self._child, self._ended, self._tokens, self._own = child, ended, tokens, _claimed(second, tokens)
        os.close(busy)

    def on_end(self, _: Any) -> None:
        """The child is awaited when its kernels are needed."""

    def catch_up(self) -> None:
        """Compile what the child has not begun, and wait for the rest."""
        own, self._own = self._own, ()
        _compile(own)
        if self._child:
            os.read(self._ended, 1)

    def dismiss(self) -> None:
        if self._child:
            os.close(self._ended)
            os.close(self._tokens)
            with suppress(OSError):  # the application has the system reap its children
                if not os.waitpid(self._child, os.WNOHANG)[0]:
                    os.kill(self._child, signal.SIGKILL)
                    os.waitpid(self._child, 0)


class _Active(threading.local):
    helper: _Helper | None = None


_active = _Active()


@contextmanager
def compiling_beside(shares: Shares, spare_work: Callable[[], object] = lambda: None) -> Iterator[None]:
    """If the block compiles anything, another process takes a share meanwhile.

    That process goes on to `spare_work`, for which nobody waits, and ends with the block.
    """
    if _active.helper is not None:
        yield
        return
    helper = _active.helper = _Helper(shares, spare_work)
    try:
        with event.install_listener("numba:compile", helper):
            yield
    finally:
        _active.helper = None
        helper.dismiss()


def leads_share(kernel: Any) -> None:
    """Mark the first kernel of the first share. When a block needs it, both shares are completed."""
    alone = kernel.compile

    def shared(signature: Any) -> Any:
        if (helper := _active.helper) is None:
            return alone(signature)
        helper.catch_up()
        compiled = alone(signature)
        helper.catch_up()
        return compiled

    kernel.compile = shared
