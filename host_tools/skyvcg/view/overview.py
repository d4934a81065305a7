"""One picture of a capture: X, Y and Z with their beats, the heart rate, and the three loops."""

from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.ticker import MultipleLocator

from skyvcg.analysis.wiring import TOWARD
from skyvcg.stream.capture import Capture
from skyvcg.stream.payloads import AXES, CODES_PER_FRAME
from skyvcg.stream.rates import SMOOTHING_SECONDS
from skyvcg.stream.recording import Recording

_INK, _ACCENT, _FAINT, _TREND = "#16263d", "#c8402f", "#8c98a8", "#1f8fb8"
_STRIP_SECONDS = 8.0
_QRS_SECONDS = 0.06  # drawn in the accent colour, on each side of the R wave
# Each plane's title, horizontal axis and vertical axis.
_PLANES = (("Frontal", 0, 1), ("Horizontal, from above", 0, 2), ("Sagittal, from the left", 2, 1))


def draw_overview(capture: Capture, title: str, png: BinaryIO) -> None:
    """The strips and loops show the last eight seconds, and the rate the whole capture."""
    recording = Recording(capture)
    end = recording.time[-1]
    start = max(end - _STRIP_SECONDS, recording.time[0])
    figure = Figure(figsize=(13, 8), dpi=110, layout="constrained")
    figure.suptitle(title, color=_INK, fontsize=14)
    columns = figure.add_gridspec(1, 2, width_ratios=(3.4, 1))
    *strips, rate = [figure.add_subplot(cell) for cell in _rows(columns[0], 4)]
    for axis, panel in enumerate(strips):
        _draw_strip(panel, recording, axis, start, end)
    strips[-1].set_xlabel("seconds")
    _draw_rate(rate, recording, start, end)
    for plane, cell in zip(_PLANES, _rows(columns[1], 3), strict=True):
        _draw_loop(figure.add_subplot(cell), recording, plane, start)
    figure.savefig(png, format="png", metadata={"Software": None})


def _rows(column: SubplotSpec, count: int) -> list[SubplotSpec]:
    grid = column.subgridspec(count, 1)
    return [grid[row] for row in range(count)]


def _draw_strip(panel: Axes, recording: Recording, axis: int, start: float, end: float) -> None:
    shown = recording.time >= start
    panel.plot(recording.time[shown], recording.xyz[shown, axis], color=_INK, linewidth=1)
    beats = recording.beats[recording.beats >= start]
    heights = np.interp(beats, recording.time, recording.xyz[:, axis])
    panel.plot(beats, heights, "o", color=_ACCENT, markersize=4, label="R wave, as marked by the firmware")
    if axis == 0:
        panel.legend(loc="lower right", bbox_to_anchor=(1, 0.98), frameon=False, fontsize=9, borderpad=0)
    panel.set(xlim=(start, end), ylim=_limits(recording, start), ylabel=f"{AXES[axis]} ({TOWARD[axis]}), mV")
    panel.xaxis.set_minor_locator(MultipleLocator(0.2))
    panel.yaxis.set_major_locator(MultipleLocator(0.5))
    panel.grid(which="both", color=_ACCENT, alpha=0.15, linewidth=0.6)


def _draw_rate(panel: Axes, recording: Recording, start: float, end: float) -> None:
    frame_times = recording.time[::CODES_PER_FRAME]
    beats, smoothed = recording.beats, f"smoothed, {SMOOTHING_SECONDS:g} s time constant"
    panel.axvspan(start, end, color=_FAINT, alpha=0.15, linewidth=0, label="shown above")
    panel.plot(beats, recording.beat_rates, "o", color=_ACCENT, markersize=3, label="exact, beat to beat")
    panel.plot(beats, recording.smoothed_rates, color=_TREND, linewidth=2, label=smoothed)
    panel.step(frame_times, recording.heart_rate, where="post", color=_INK, label="five-beat synthesizer")
    panel.set(xlim=(recording.time[0], end), xlabel="seconds", ylabel="Heart rate, bpm")
    panel.margins(y=1)
    panel.legend(loc="upper left", ncols=4, frameon=False, fontsize=9)


def _draw_loop(panel: Axes, recording: Recording, plane: tuple[str, int, int], start: float) -> None:
    title, across, up = plane
    shown = recording.xyz[recording.time >= start]
    panel.axhline(0, color=_FAINT, linewidth=0.5)
    panel.axvline(0, color=_FAINT, linewidth=0.5)
    panel.plot(shown[:, across], shown[:, up], color=_FAINT, linewidth=0.5, alpha=0.7)
    for beat in recording.beats[recording.beats >= start + _QRS_SECONDS][-1:]:
        qrs = recording.xyz[np.abs(recording.time - beat) <= _QRS_SECONDS][:, [across, up]]
        panel.plot(*qrs.T, ".-", color=_ACCENT, linewidth=1.2, markersize=3.5)
        fastest = int(np.nanargmax(np.hypot(*np.diff(qrs, axis=0).T)))
        arrow = {"arrowstyle": "-|>", "color": _ACCENT, "mutation_scale": 16, "shrinkA": 0, "shrinkB": 0}
        panel.annotate("", tuple(qrs[fastest + 1]), tuple(qrs[fastest]), arrowprops=arrow)
    low, high = _limits(recording, start)
    panel.set(xlim=(low, high), ylim=(high, low) if AXES[up] == "Y" else (low, high), aspect="equal")
    panel.set(xlabel=f"{AXES[across]} ({TOWARD[across]}), mV", ylabel=f"{AXES[up]} ({TOWARD[up]}), mV")
    panel.set_title(title, fontsize=10, color=_INK)
    panel.xaxis.set_major_locator(MultipleLocator(0.5))
    panel.yaxis.set_major_locator(MultipleLocator(0.5))


def _limits(recording: Recording, start: float) -> tuple[float, float]:
    """One range for every panel, so that sizes compare."""
    shown = recording.xyz[recording.time >= start]
    return float(np.nanmin(shown)) - 0.15, float(np.nanmax(shown)) + 0.15
