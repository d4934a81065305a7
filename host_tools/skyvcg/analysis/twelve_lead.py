"""The standard 12 leads, derived from X, Y and Z. Always label them as derived: none was measured."""

import numpy as np
from numpy.typing import NDArray

LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

# Dower's matrix: each lead's share of X, Y and Z, with Z toward the back.
_I = np.array([0.632, -0.235, 0.059])
_II = np.array([0.235, 1.066, -0.132])
_CHEST = [
    (-0.515, 0.157, -0.917),
    (0.044, 0.164, -1.387),
    (0.882, 0.098, -1.277),
    (1.213, 0.127, -0.601),
    (1.125, 0.127, -0.086),
    (0.831, 0.076, 0.230),
]
_WEIGHTS = np.array([_I, _II, _II - _I, -(_I + _II) / 2, _I - _II / 2, _II - _I / 2, *_CHEST])


def derive(xyz: NDArray[np.float64]) -> NDArray[np.float64]:
    """(n, 12) in the order of LEADS, from (n, 3). Every lead uses all three axes, so one NaN spoils all."""
    return np.asarray(np.einsum("na,la->nl", xyz, _WEIGHTS))
