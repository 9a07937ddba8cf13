"""A kernel checks its own arguments, and must never read them as those of another call."""

import sys
from dataclasses import dataclass

import numpy as np
import pytest
from numba.core import registry

from continuation.numerics.compiler import jit
from continuation.numerics.compiler.bundle import Bundle
from continuation.numerics.compiler.store import Entry


@dataclass(frozen=True, eq=False)
class Row(Bundle):
    entries: np.ndarray


@dataclass(frozen=True, eq=False)
class Padded(Bundle):
    padding: np.ndarray
    entries: np.ndarray


def weighted(array, factor, row, pair):
    return factor * array.flat[1] + row.entries[1] + pair[0] - pair[-1]


def constant(_):
    return 1.0


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "solver_entry", lambda _: Entry(tmp_path, "solver"))
    return jit.kernel


ENTRIES = np.array([2.0, 3.0, 5.0, 7.0])
USUAL = {"array": ENTRIES, "factor": 0.5, "row": Row(ENTRIES), "pair": (11.0, 13.0)}
OTHERS = [
    {"array": ENTRIES.astype(np.int64)},
    {"array": ENTRIES.astype(np.float32)},
    {"array": ENTRIES[::2]},
    {"array": ENTRIES.reshape(2, 2).T},
    {"array": np.frombuffer(ENTRIES.tobytes())},
    {"factor": 3},
    {"factor": 2j},
    {"row": Row(ENTRIES.astype(np.int64))},
    {"row": Padded(-ENTRIES, ENTRIES)},
    {"pair": (11, 13.0)},
    {"pair": (11.0, 13.0, 17.0)},
]


@pytest.mark.parametrize("change", OTHERS)
def test_arguments_of_other_types_get_their_own_code(compiled, change):
    kernel = compiled(weighted)
    for arguments in (USUAL, USUAL | change, USUAL, USUAL | change):
        assert kernel(*arguments.values()) == weighted(**arguments)
    assert len(kernel.signatures) == 2


def test_arguments_that_numba_refuses_are_still_refused(compiled):
    kernel, (array, *rest) = compiled(weighted), USUAL.values()
    kernel(array, *rest)
    with pytest.raises(TypeError, match="not enough arguments"):
        kernel(*rest)
    with pytest.raises(Exception, match="Unsupported array dtype"):
        kernel(array.astype(array.dtype.newbyteorder()), *rest)


def test_later_calls_pass_numba_by_and_keep_no_reference(compiled, monkeypatch):
    compiled(weighted)(*USUAL.values())
    loaded = compiled(weighted)
    loaded(*USUAL.values())
    assert sum(loaded.stats.cache_hits.values()) == 1
    monkeypatch.setattr(registry.CPUDispatcher, "__call__", None)
    references = sys.getrefcount(ENTRIES)
    results = {loaded(*USUAL.values()) for _ in range(10)}
    assert (results, sys.getrefcount(ENTRIES)) == ({2.5}, references)


def test_none_cannot_come_first(compiled):
    with pytest.raises(TypeError, match="other than None"):
        compiled(constant)(None)
