"""Where compiled code is kept between runs."""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numba

from .errors import InputError
from .files import make_folder


@functools.cache
def cache_folder() -> Path:
    """A writable folder: $CONTINUATION_CACHE, the user's cache, or one that lasts for this process."""
    try:
        chosen = os.environ.get("CONTINUATION_CACHE")
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        return make_folder(chosen or Path(base or Path.home() / ".cache") / "continuation-engine").resolve()
    except (InputError, RuntimeError):
        # A shared, predictable name in the temporary folder would let another user plant code.
        folder = tempfile.mkdtemp(prefix="continuation-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)


def digest(*texts: str) -> str:
    """A short name for a piece of source, as this version of Numba would compile it."""
    return hashlib.sha256("\0".join((numba.__version__, *texts)).encode()).hexdigest()[:24]


@contextmanager
def numba_cache(name: str) -> Iterator[None]:
    """Send the functions decorated inside the block to our cache, leaving the user's own Numba setting alone."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder() / name)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = previous
