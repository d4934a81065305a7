"""Recover a sample rate from a column of times that may be rounded, or have rows missing."""

import numpy as np
from numpy.typing import NDArray

from skyvcg.errors import SkyvcgError

_JITTER = 0.2  # of a step: how far, peak to peak, times may stray beyond what rounding explains
_WAY_OUT = "Correct it, or give --rate to take the rows as evenly spaced."


def place_rows(
    times: NDArray[np.float64], lines: NDArray[np.int64], seconds_per_unit: float
) -> tuple[float, NDArray[np.int64]]:
    """The rate, and each row's sample number at that rate. `lines` are the rows' line numbers."""

    def refuse(row: int | np.intp, problem: str) -> SkyvcgError:
        change = f"from {times[row]:.15g} to {times[row + 1]:.15g}"
        return SkyvcgError(f"line {lines[row + 1]}: time {problem}, {change}. {_WAY_OUT}")

    if np.isnan(times).any():
        raise SkyvcgError(f"line {lines[np.isnan(times).argmax()]}: the time is missing. {_WAY_OUT}")
    if len(times) < 2:
        raise SkyvcgError("one row is too few to show a rate. Add rows, or give --rate.")
    elapsed = (times - times[0]) * seconds_per_unit
    steps = np.diff(elapsed)
    if (steps < 0).any():
        raise refuse((steps < 0).argmax(), "goes backward")
    grain = _last_place(times) * seconds_per_unit
    if grain.min() > 10 * steps.mean():
        raise refuse(steps.argmin(), "stands still")

    # At 1000 Hz with three decimals a lost row looks like 999.9 Hz, rounded. If rare, it is a lost row.
    odd = ~np.isclose(steps, grain.min(), rtol=0.01, atol=0)
    if odd.sum() <= max(1, len(steps) // 100) < len(steps) - 1:
        grain = np.zeros_like(grain)
    typical = steps[steps <= 1.5 * np.median(steps) + 1.01 * grain[1:]].mean()
    skips = steps > 1.4 * typical + grain[1:]
    step = steps[~skips].mean()
    if step < 1e-9 or elapsed[-1] > 10 * len(times) * step:
        raise refuse(steps.argmax(), "jumps")
    index = np.concatenate([[0], np.cumsum(np.where(skips, np.round(steps / step), 1))]).astype(np.int64)

    def stray(rate: float) -> float:
        """By how many steps the rows miss an even grid at this rate, beyond their rounding."""
        error = elapsed - index / rate
        return max(0.0, float((error - grain / 2).max() - (error + grain / 2).min()) * rate)

    fitted = float(1 / np.polyfit(index, elapsed, 1, w=step / (grain + step / 100))[0])
    if np.ptp(elapsed - index / fitted) * fitted < 1e-3:
        grain = np.zeros_like(grain)  # nothing was rounded away, so no rounder rate is as good
    for rate in (*(round(fitted, digits) for digits in range(-1, 7)), fitted):
        if rate > 0 and stray(rate) <= min(stray(fitted) * 1.5 + 1e-6, _JITTER):
            return rate, index
    raise refuse(np.abs(steps - np.diff(index) * np.median(steps)).argmax(), "steps unevenly")


def _last_place(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """The value of each time's last digit, whether the writer kept so many decimals or so many figures."""

    def places(values: NDArray[np.float64]) -> int:
        whole = (n for n in range(12) if np.allclose(np.round(values, n), values, rtol=1e-15, atol=0))
        return next(whole, 12)

    decade = 10 ** np.floor(np.log10(np.maximum(np.abs(times), 1e-12)))
    grain: NDArray[np.float64] = np.maximum(10.0 ** -places(times), decade / 10 ** places(times / decade))
    return grain
