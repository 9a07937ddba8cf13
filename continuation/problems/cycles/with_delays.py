"""The multipliers of a delay equation. A past has ever faster modes, all damped; no mesh can or need follow them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...numerics.modes import RESOLVED_TURN
from .many_states import fastest_live_rate, monodromy
from .multipliers import FEW_STAGES, MOST_PIECES, Checked, Linearisation, Maps, Multipliers, trusted_at

_WELL_INSIDE = -1.0  # in the logarithm: a multiplier that stays under this need not be the same on two meshes
_TWO_DIGITS = 1e-2
_NEIGHBOURS = 2  # places by which two lists may order multipliers of one size differently


def _fastest_rate(jacobians: np.ndarray, scale: np.ndarray, is_past: np.ndarray) -> np.ndarray:
    """Of the modes that do not decay. A past that stays bounded adds no more than its coefficients."""
    own = np.flatnonzero(~is_past)
    echoes = np.abs(jacobians[:, own][:, :, is_past] * scale[is_past]).sum(axis=2) / scale[own]
    return fastest_live_rate(jacobians[:, own][:, :, own], scale[own], len(own)) + echoes.max(axis=1)


def _unchecked(maps: Maps | None) -> Multipliers | None:
    """From one product, if that is harmless. The smallest are not held against the trace."""
    if maps is None:
        return None
    product = monodromy(maps.maps)
    found, mismatch = (maps if product is None else Maps(product[None], maps.flow[:1], maps.trace, True)).multipliers()
    return found if mismatch < math.inf else None


def _agreeing(coarse: Sequence[complex], fine: Sequence[complex], within: float) -> int:
    """How many, from the largest on, are the same in both lists. A small one must keep two digits."""
    for count, value in enumerate(fine):
        gap = min(abs(value - other) for other in coarse[max(count - _NEIGHBOURS, 0) : count + _NEIGHBOURS + 1])
        if gap > min(within * max(abs(value), 1.0), _TWO_DIGITS * abs(value)):
            return count
    return len(fine)


class DelayedLinearisation(Linearisation):
    def __init__(self, is_past: np.ndarray, *orbit: Any) -> None:
        super().__init__(*orbit)
        self.is_past = is_past

    @cached_property
    def _modes(self) -> None:
        return None

    @cached_property
    def _pieces(self) -> np.ndarray | None:
        start, middle = (_fastest_rate(each, self.values.scale, self.is_past) for each in self._jacobians)
        reach = np.max([start, middle, np.roll(start, -1)], axis=0) * self._durations
        pieces = np.maximum(np.ceil(reach / (2 * RESOLVED_TURN)), 1.0)
        return pieces if pieces.mean() <= MOST_PIECES else None

    def multipliers(self, tol: float, own: Checked | None = None) -> Multipliers | None:
        """Those on which two orders of Radau maps agree are confirmed; all others must be well inside the circle."""
        trusted, pieces, maps = trusted_at(tol), self._pieces, self._damped
        while pieces is not None and (fine := _unchecked(maps)) is not None and fine.error <= trusted:
            if (coarse := _unchecked(self._integrated(pieces, FEW_STAGES))) is None:
                break
            count = _agreeing(coarse.nontrivial(), fine.nontrivial(), trusted)
            if all((found.spectrum[0, count:] < _WELL_INSIDE).all() for found in (coarse, fine)):
                return replace(fine, confirmed=count)
            pieces = 2 * pieces
            maps = self._integrated(pieces) if pieces.mean() <= MOST_PIECES else None
        return None
