"""What makes the multipliers of a large, stiff model cheap: bounds in place of eigenvalues, and one product."""

import numpy as np

_HARMLESS_NORM = 1e3  # partial products this small cost the multipliers at most six digits, and mostly three


def fastest_live_rate(jacobians: np.ndarray, scale: np.ndarray, band: int) -> np.ndarray:
    """For each Jacobian with this band, a bound on how fast any mode grows or turns. Modes may decay at any rate.

    Eigenvalues lie within the ranges of the symmetric and the skew part (Bendixson, 1902), and Gershgorin's discs bound
    those. This holds in any units, so the better of two is taken.
    """
    n = len(scale)
    rows = np.arange(n)[:, None]
    columns = (rows + np.arange(-band, band + 1)) % n if 2 * band < n else np.broadcast_to(np.arange(n), (n, n))
    own, mirrored, diagonal = jacobians[:, rows, columns], jacobians[:, columns, rows], jacobians.diagonal(0, 1, 2)
    bounds = []
    for units in (1.0, scale[columns] / scale[rows]):
        growth = np.abs(own * units + mirrored / units).sum(axis=2) / 2 + 2 * np.minimum(diagonal, 0.0)
        turning = np.abs(own * units - mirrored / units).sum(axis=2) / 2
        bounds.append(np.hypot(growth.max(axis=1).clip(0.0), turning.max(axis=1)))
    return np.minimum(*bounds)


def monodromy(maps: np.ndarray) -> np.ndarray | None:
    """The product of the maps, the first applied first. None if it grows so much on the way as to drown multipliers."""
    product = np.eye(maps.shape[1])
    for single in maps:
        product = single[:, : len(product)] @ product
        if not -_HARMLESS_NORM < product.min() <= product.max() < _HARMLESS_NORM:
            return None
    return product
