"""Plays a generator through the chip model and the firmware, on every gain."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from skyvcg.conformance.row import Limit, Reading, Row
from skyvcg.conformance.signals import Fit, Floats, Wave, fit
from skyvcg.firmware_files import FIRMWARE
from skyvcg.sim.chip import RECOMMENDED, Ads1298, Traits
from skyvcg.sim.script import FirmwareError, Script
from skyvcg.sim.subject import Disturbances, Subject
from skyvcg.sim.unix import Board, run_firmware
from skyvcg.stream.capture import Capture
from skyvcg.stream.decoder import CaptureDecoder
from skyvcg.stream.payloads import FRAME_RATE, Flag
from skyvcg.stream.recording import Recording

T = TypeVar("T")
Gains = tuple[int, ...]

SPANS_MV = {1: 4.4, 2: 3.6, 3: 2.9, 4: 2.4, 5: 1.8, 6: 1.2}
"""Specification 7: the peak-to-peak input that swings two thirds of full scale."""
FULL_SCALE_VOLTS, FULL_SCALE_CODE = 5.0, 255
SPAN_CODES = FULL_SCALE_CODE * 2 / 3

EQUAL: list[Gains] = [(gain,) * 3 for gain in SPANS_MV]
MIXED: list[Gains] = [tuple((first + 2 * axis) % 6 + 1 for axis in range(3)) for first in range(6)]
"""Each axis gets each gain once, and never the same as another's."""

_WORKERS = 2
_NOT_A_NUMBER_FAILS: dict[str, Any] = {"divide": "ignore", "invalid": "ignore"}  # so it needs no warning


class SpoiledError(Exception):
    """The output was not fit to measure, which fails the rows that needed it."""


def spans(gains: Gains) -> Floats:
    return np.array([SPANS_MV[gain] for gain in gains])


def _gain_switches(gains: Gains) -> dict[str, int]:
    return dict(zip(("gain_x", "gain_y", "gain_z"), gains, strict=True))


class Run:
    """A decoded stream."""

    def __init__(self, data: bytes) -> None:
        self.capture: Capture = CaptureDecoder().feed(data, last=True)
        if not len(self.capture):
            raise SpoiledError("The firmware sent no telemetry.")
        self.recording = Recording(self.capture)

    def sound(self, start: float, end: float = np.inf, allowed: int = 0) -> NDArray[np.bool_]:
        """Picks the samples of a span, which must be there and carry no flag but those `allowed`."""
        kept = (self.recording.time >= start) & (self.recording.time < end)
        if not kept.any():
            raise SpoiledError(f"The stream ended before {start:g} s.")
        if flags := int(np.bitwise_or.reduce(self.recording.flags[kept], axis=None)) & ~int(allowed):
            raise SpoiledError(f"A signal that is within range came out flagged {Flag(flags).name}.")
        return kept

    def fit(self, hertz: Sequence[float], start: float, end: float = np.inf, *, sloping: bool = False) -> Fit:
        """In decoded millivolts."""
        kept = self.sound(start, end)
        return fit(self.recording.time[kept], self.recording.xyz[kept], hertz, sloping=sloping)


@dataclass(frozen=True)
class _Generator:
    wave: Wave

    def millivolts(self, times: Floats) -> Floats:
        return self.wave(times)


@dataclass(frozen=True)
class Bench:
    firmware: Path = FIRMWARE
    offsets_mv: Mapping[str, float] = field(default_factory=dict)
    """Direct voltages to add to every measurement, by electrode."""
    _shared: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    def play(
        self,
        wave: Wave,
        seconds: float,
        gains: Gains,
        *,
        disturbances: Disturbances | None = None,
        traits: Traits | None = None,
        subject: type[Subject] = Subject,
        changes: Mapping[int, Mapping[str, int]] | None = None,
        losses: Mapping[float, int] | None = None,
        **switches: int,
    ) -> Run:
        """`wave` has a row for each electrode, or three for a dipole in the torso."""
        disturbances = disturbances or Disturbances()
        if self.offsets_mv:
            disturbances = replace(disturbances, offset_mv=0, offsets_mv=self.offsets_mv)
        chip = Ads1298(subject(_Generator(wave), disturbances), RECOMMENDED, traits or Traits())
        script = Script(round(seconds * FRAME_RATE), _gain_switches(gains) | switches, changes or {})
        with tempfile.TemporaryFile() as file:
            run_firmware(chip, script, file, Board(firmware=self.firmware, losses=losses or {}))
            file.seek(0)
            return Run(file.read())

    def step_gains(
        self,
        wave: Wave,
        hertz: Sequence[float],
        dwell: int,
        **others: Any,  # noqa: ANN401
    ) -> Iterator[tuple[Gains, Fit]]:
        """One run that stays `dwell` seconds on each set of gains. `others` are for `play`."""
        starts = range(2, 2 + dwell * len(MIXED), dwell)
        changes = {at * FRAME_RATE: _gain_switches(gains) for at, gains in zip(starts, MIXED, strict=True)}
        run = self.play(wave, starts.stop, MIXED[0], changes=changes, **others)
        for at, gains in zip(starts, MIXED, strict=True):
            yield gains, run.fit(hertz, at + 0.1, at + dwell - 0.1)

    def shared(self, measure: Callable[["Bench"], T]) -> T:
        """Measures once what several specifications need."""
        if measure not in self._shared:
            self._shared[measure] = measure(self)
        result: T = self._shared[measure]
        return result


def each(measure: Callable[[Any], T], cases: Iterable[object] = MIXED) -> list[T]:
    """Two at a time: the firmware is a process of its own, and NumPy frees the interpreter."""
    with ThreadPoolExecutor(_WORKERS, initializer=lambda: np.seterr(**_NOT_A_NUMBER_FAILS)) as pool:
        return list(pool.map(measure, cases))


def gather(measure: Callable[[Any], Iterable[Reading]], cases: Iterable[object] = MIXED) -> list[Reading]:
    return [reading for found in each(lambda case: list(measure(case)), cases) for reading in found]


@dataclass(frozen=True)
class Trial:
    """A measurement, and the limits of the rows that it gives."""

    limits: Sequence[Limit]
    measure: Callable[[Bench], list[Row]]

    def run(self, bench: Bench) -> list[Row]:
        try:
            with np.errstate(**_NOT_A_NUMBER_FAILS):
                return bench.shared(self.measure)
        except (SpoiledError, FirmwareError) as error:
            return [limit.failed(str(error)) for limit in self.limits]


def measures(*limits: Limit) -> Callable[[Callable[[Bench], list[Row]]], Trial]:
    return lambda measure: Trial(limits, measure)
