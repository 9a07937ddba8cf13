"""The corrector's work arrays. Setting them up costs as much as a step, so they are passed on."""

import threading

from ...numerics import corrector
from ...numerics.compiler.jit import Field

_MOST_BYTES = 2.4e7  # in all that are kept


def _bytes(work: corrector.Work) -> int:
    """Roughly: the intervals' factors are a third of the arrays, which have an overhead too."""
    return int(3 * work.blocks.lu.nbytes + 100_000)


class _Spares(threading.local):
    """Unused work arrays, the longest unused first."""

    def __init__(self) -> None:
        self.works: dict[tuple[int, ...], corrector.Work] = {}
        self.size = 0  # in bytes

    def pop(self, key: tuple[int, ...]) -> corrector.Work | None:
        work = self.works.pop(key, None)
        self.size -= _bytes(work) if work else 0
        return work


_spares = _Spares()


def _key(field: Field, intervals: int, degree: int) -> tuple[int, ...]:
    # A compiled function never writes the zeros of its Jacobian, so arrays stay with one function.
    return field.address, len(field.free), field.lower, field.upper, intervals, degree


def take(field: Field, intervals: int, degree: int, n: int) -> corrector.Work:
    return _spares.pop(_key(field, intervals, degree)) or corrector.allocate(field, intervals, degree, n)


def give_back(field: Field, degree: int, work: corrector.Work) -> None:
    """The caller must not use the arrays again."""
    key, size = _key(field, len(work.blocks.gap), degree), _bytes(work)
    if size < _MOST_BYTES / 2 and key not in _spares.works:
        _spares.works[key], _spares.size = work, _spares.size + size
        while _spares.size > _MOST_BYTES:
            _spares.pop(next(iter(_spares.works)))
