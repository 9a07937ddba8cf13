"""Forked processes that draw tasks from one queue for as long as they are wanted.

A fork costs as much as several tasks, since each process then copies every page that it touches. So there is only one.
"""

import gc
import os
import pickle
import select
import signal
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import IO, Any, NoReturn

from ...progress import reporting

_LARGEST_TASK = 100_000  # bytes: half of what the queue holds by default
_NOTICE = 8  # bytes: the length of a result


class _Outlet:
    """A child appends its results to a file, and so never waits for its parent. A pipe announces each one."""

    def __init__(self, file: IO[bytes], notices: int) -> None:
        self.file, self.notices, self.offset = file, notices, 0

    def read(self) -> Any:
        notice = os.read(self.notices, _NOTICE)
        if not notice:
            raise ChildProcessError("a worker was lost")
        content = os.pread(self.file.fileno(), int.from_bytes(notice), self.offset)
        self.offset += len(content)
        return pickle.loads(content)


def _reap(child: int) -> None:
    with suppress(OSError):  # someone else's handler may have done so
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


class Team:
    """The parent's side. It may draw tasks too."""

    def __init__(self, feed: socket.socket, queue: socket.socket) -> None:
        self._feed, self._queue = feed, queue
        for end in (feed, queue):
            end.settimeout(None)  # whatever default the application has set
        self._outlets: dict[int, _Outlet] = {}
        self._notices = select.poll()
        self.holds: set[bytes] = set()  # the tasks in the queue, and those that a child has drawn

    def post(self, task: bytes) -> None:
        """Add a task to the queue, if there is room."""
        if task not in self.holds and len(task) <= _LARGEST_TASK:
            with suppress(OSError):
                self._feed.send(task, socket.MSG_DONTWAIT)
                self.holds.add(task)

    def draw(self) -> bytes | None:
        """Take back the first task that no child has begun."""
        try:
            task = self._queue.recv(_LARGEST_TASK, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return None
        self.holds.remove(task)
        return task

    def results(self, wait: bool) -> Iterator[tuple[bytes, Any]]:
        """The tasks that are done, each with its result. Raises ChildProcessError once a child has ended."""
        while ready := self._notices.poll(None if wait else 0):
            for notices, _ in ready:
                task, result = self._outlets[notices].read()
                self.holds.remove(task)
                yield task, result
            wait = False

    def dismiss(self) -> None:
        """Let the children end once the queue is empty, and wait for none. Freeing their memory takes a while."""
        self._feed.close()

    def add_child(self, run: Callable[[bytes], object], stack: ExitStack) -> None:
        """It lives until the stack is closed."""
        file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        (notices, announcer), parent = os.pipe(), os.getpid()
        stack.callback(os.close, notices)
        try:
            if (child := os.fork()) == 0:
                self._serve(run, file, announcer, parent)
            stack.callback(_reap, child)
        finally:
            os.close(announcer)
        self._outlets[notices] = _Outlet(file, notices)
        self._notices.register(notices, select.POLLIN)

    def _serve(self, run: Callable[[bytes], object], file: IO[bytes], announcer: int, parent: int) -> NoReturn:
        """A child's life. It leaves Ctrl-C to its parent, which also does again whatever fails here."""
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            gc.freeze()  # a search for garbage would copy every page that is shared with the parent
            self._feed.close()  # the queue ends when the parent closes it
            with reporting(False):
                while (task := self._queue.recv(_LARGEST_TASK)) and os.getppid() == parent:
                    length = file.write(pickle.dumps((task, run(task))))
                    file.flush()
                    os.write(announcer, length.to_bytes(_NOTICE))
        finally:
            os._exit(0)


def forked(children: int, run: Callable[[bytes], object], stack: ExitStack) -> Team | None:
    """A team that lives until the stack is closed. With no room for so many children there are fewer, or none."""
    team = None
    with suppress(OSError):
        # Unlike a pipe, these sockets give each message whole to one reader.
        feed, queue = map(stack.enter_context, socket.socketpair(type=socket.SOCK_SEQPACKET))
        team = Team(feed, queue)
        for _ in range(children):
            team.add_child(run, stack)
    return team
