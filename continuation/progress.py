"""Progress messages, sent from any depth to whoever started the work."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = bool | Callable[[str], None] | None

_QUIET_SECONDS = 1.0  # work shorter than this needs no commentary
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("progress", default=None)


def report(message: str) -> None:
    """Tell the current listener, if there is one, what is being done."""
    listener = _listener.get()
    if listener is not None:
        listener(message)


def stderr_listener() -> Callable[[str], None]:
    """A listener that prints at most one line a second, and nothing for quick work."""
    last = time.monotonic()

    def listen(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _QUIET_SECONDS:
            print(message, file=sys.stderr, flush=True)
            last = time.monotonic()

    return listen


@contextmanager
def reporting(progress: Progress) -> Iterator[None]:
    """Route messages to a callable, to stderr (True), nowhere (False) or wherever they go now (None)."""
    if progress is None:
        yield
        return
    token = _listener.set(progress if callable(progress) else stderr_listener() if progress else None)
    try:
        yield
    finally:
        _listener.reset(token)
