"""One signal as a source file stores it, which is what each format's reader hands back."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyvcg.errors import SkyvcgError

_VALUES_ALWAYS_ALLOWED = 1 << 22
_VALUES_FOR_EACH_STORED = 200

_MILLIVOLTS = {
    **dict.fromkeys(("v", "volt"), 1e3),
    **dict.fromkeys(("mv", "millivolt"), 1.0),
    **dict.fromkeys(("uv", "\N{GREEK SMALL LETTER MU}v", "microvolt"), 1e-3),
    **dict.fromkeys(("nv", "nanovolt"), 1e-6),
}


class SourceSignal(NamedTuple):
    name: str
    unit: str
    rate: float
    values: NDArray[np.float64]  # NaN where missing


def refuse_padding(values: int, stored: int, cause: str) -> None:
    """Before making so many values out of so many that are stored. A wrong count must not cost gigabytes."""
    if values > max(_VALUES_ALWAYS_ALLOWED, _VALUES_FOR_EACH_STORED * stored):
        raise SkyvcgError(
            f"{cause} would make {values:,} values, over {_VALUES_FOR_EACH_STORED} times what is stored. "
            "Correct it, or export only the part that you need."
        )


def millivolts_per(unit: str) -> float | None:
    """The size of a unit in mV, or None if it is not a voltage."""
    # Case folding also turns the micro sign into mu.
    return _MILLIVOLTS.get(unit.strip().casefold().replace("volts", "volt"))
