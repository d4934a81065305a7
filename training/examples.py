"""What the `vector` detector learns from: the MIT-BIH 100-series, as recorded and made harder.

The 200-series is never read. Electrode-motion noise is record 118e00 less record 118, played backward.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from fast_detector import Floats
from numpy.typing import NDArray
from scipy import signal

from skyvcg.formats.signals import read_signals

_BEATS = list("NLRBAaJSVrFejnE/fQ?")
_HARD = {104, 105, 106, 107, 108, 109, 114, 116, 118, 119, 124}  # used whole; of the rest, 400 s
_ECTOPIC = (105, 106, 107, 109, 114, 116, 119, 124)
_NOISE_BANDS = ((5, 100), (20, 250), (0.5, 20), (0.1, 400))
_LEADS = ([0, 1], [0], [0, 1], [1], [1, 0])
_MINUTE = 60_000


class Example(NamedTuple):
    mv: Floats
    """(axes, samples) at 1000 a second."""
    beats: Floats


class Record(NamedTuple):
    mv: Floats
    beats: Floats
    symbols: NDArray[np.str_]


def read_record(path: Path) -> Record:
    source, labels = read_signals(path), wfdb.rdann(str(path), "atr")
    is_beat = np.isin(labels.symbol, _BEATS)
    mv = signal.resample_poly(source.values - source.values[:, :1], 25, 9, axis=1)
    return Record(mv, labels.sample[is_beat] * 25 / 9, np.array(labels.symbol)[is_beat])


class Examples:
    def __init__(self, recordings: Path) -> None:
        self._random = np.random.default_rng(0)
        paths = sorted((recordings / "mitdb").glob("1*.hea"))
        self._records = {int(path.stem): read_record(path.with_suffix("")) for path in paths}
        motion = read_record(recordings / "nstdb" / "118e00").mv - self._records[118].mv
        spells = [motion[:, start + 2000 : start + 118_000] for start in range(300_000, 1_700_000, 240_000)]
        motion = np.hstack([spell - spell.mean(axis=1, keepdims=True) for spell in spells])
        self._motion = signal.sosfilt(signal.butter(1, 0.5, "high", fs=1000, output="sos"), motion)[:, ::-1]
        self._motion *= 3 / self._motion.std()

    def __iter__(self) -> Iterator[Example]:
        for number, record in self._records.items():
            for leads in ([0, 1], [0], [1]):
                yield self._cut(record, leads, 0, 1_800_000 if number in _HARD else 400_000)
            yield from (self._noisy(record, _LEADS[i % 5], i) for i in range(30))
            yield from (self._cut(record, _LEADS[i % 2], self._start(), 4000) for i in range(30))
            yield from (self._stopping(record, _LEADS[i % 2]) for i in range(10))
            yield from (self._spliced(record, _LEADS[i % 2], i % 3 > 0) for i in range(8))
        yield from (self._tall_t(1 + i % 2) for i in range(60))

    def _start(self) -> int:
        return int(self._random.integers(0, 1_700_000))

    def _spread(self, low: float, high: float, shape: tuple[int, ...] = ()) -> Floats:
        return np.asarray(np.exp(self._random.uniform(np.log(low), np.log(high), shape)))

    def _cut(self, record: Record, leads: list[int], start: int, length: int) -> Example:
        beats = record.beats[(record.beats > start) & (record.beats < start + length)] - start
        return Example(record.mv[leads, start : start + length].copy(), beats)

    def _noise(self, axes: int, length: int, motion: bool) -> Floats:
        random = self._random
        if motion:
            starts = random.integers(0, self._motion.shape[1] - length, 2)
            rows = [
                self._motion[row % 2, starts[row // 2] :][:length]
                for row in random.permutation(2 + axes // 3)
            ]
            return np.asarray(np.array(rows[:axes]) * random.choice([-1, 1], (axes, 1)))
        band = signal.butter(2, _NOISE_BANDS[random.integers(4)], "band", fs=1000, output="sos")
        noise = signal.sosfilt(band, random.standard_normal((axes, length)))
        return np.asarray(noise / noise.std())

    def _noisy(self, record: Record, leads: list[int], variant: int) -> Example:
        """Faster or slower, with bursts of noise, and sometimes a third axis or changes of size."""
        random = self._random
        speed = float(self._spread(0.78, 1.4))
        mv, beats = self._cut(record, leads, self._start(), 90_000)
        mv = np.array([np.interp(np.arange(_MINUTE) * speed, np.arange(len(row)), row) for row in mv])
        if len(leads) == 2 and variant % 3 == 0:
            mv = np.vstack([mv, random.uniform(-0.8, 0.8, 2) @ mv])
        size = np.percentile(np.abs(mv - np.median(mv, axis=1, keepdims=True)), 99.7, axis=1, keepdims=True)
        bursts = np.repeat(random.random(6) < 0.7, _MINUTE // 6)
        mv += (
            self._noise(len(mv), _MINUTE, random.random() < 0.7)
            * size
            * self._spread(0.03, 0.3, (len(mv), 1))
            * bursts
        )
        if variant % 6 == 1:
            mv *= signal.lfilter(
                np.ones(300) / 300, [1], np.repeat(self._spread(0.22, 1, (12,)), _MINUTE // 12)
            )
        return Example(mv * self._spread(0.5, 1.6), beats[beats < _MINUTE * speed] / speed)

    def _stopping(self, record: Record, leads: list[int]) -> Example:
        """Noise alone, from the start or after 10 s of beats."""
        mv, beats = self._cut(record, leads, self._start(), 30_000)
        end = int(self._random.choice([1, 1, 10_000]))
        mv[:, end:] = mv[:, end - 1 : end]
        mv = np.vstack([mv, mv[:1]]) if self._random.random() < 0.3 else mv
        return Example(
            mv + self._noise(len(mv), 30_000, False) * self._spread(0.005, 0.2 if end > 1 else 1),
            beats[beats < end - 50],
        )

    def _spliced(self, record: Record, leads: list[int], foreign: bool) -> Example:
        """The record's beats in a new rhythm of 30 to 250 bpm, with small early beats and fast runs."""
        random = self._random
        gaps = np.diff(record.beats)
        own = record.beats[1:-1][(gaps[:-1] > 500) & (gaps[1:] > 500)][2:-2]
        other = self._records[int(random.choice(_ECTOPIC))] if foreign else record
        odd = other.beats[2:-2][np.isin(other.symbols[2:-2], ["V", "/"])] if foreign else own
        odd_size = self._spread(0.27, 1.2) * np.ptp(record.mv[0, :20_000]) / np.ptp(other.mv[0, :20_000])
        usual, jitter = float(self._spread(240, 2000)), random.choice([0.02, 0.02, 0.1, 0.3])
        chance, first = random.choice([0, 0.05, 0.2, 0.5]), int(random.integers(3000))
        mv, beats, time, early, run, fast = np.zeros((len(leads), _MINUTE)), list[float](), 300, False, 0, 0.0
        while time < _MINUTE - 1000:
            source, times, size = (other, odd, odd_size) if early else (record, own, 1)
            centre = int(times[(first + len(beats)) % len(times)])
            if not run and random.random() < chance / 10:
                run, fast = int(random.integers(3, 12)), random.uniform(270, 480)
            was_early, early = early, run > 0 or (not early and random.random() < chance)
            stretch = random.uniform(0.45, 0.8) if early else random.uniform(1, 1.4) if was_early else 1
            interval = max(
                fast if run else usual * stretch * np.exp(jitter * random.normal()), min(usual, 270)
            )
            run = max(run - 1, 0)
            # The P and T waves draw in as the rate rises, and the QRS stays as it is.
            squeeze = min(1, np.sqrt(min(interval, usual) / 750))
            offsets = np.arange(-int(230 * squeeze), int(470 * squeeze))
            warped = np.interp(offsets, [offsets[0], -50, 50, offsets[-1]], [-230, -50, 50, 470])
            beat = source.mv[:, centre + np.rint(warped).astype(int)][leads]
            beat -= np.linspace(beat[:, 0], beat[:, -1], len(offsets)).T
            mv[:, time + offsets] += beat * size * np.exp(0.08 * random.normal())
            beats.append(time)
            time += int(interval)
        noise = self._noise(len(leads), _MINUTE, random.random() < 0.2) * self._spread(0.004, 0.05)
        return Example(mv + noise, np.array(beats, float))

    def _tall_t(self, roundness: int) -> Example:
        """A triangular QRS, and a T wave up to 1.6 times as tall."""
        low, high = (600, 60, 0.3, 160, 320), (1300, 120, 1.6, 240, 440)
        interval, width, height, t_width, qt = self._random.uniform(low, high)
        beats = np.arange(self._random.uniform(50, interval) - interval, 19_500, interval)
        since = np.arange(20_000) - beats[:, None]
        t_wave = np.cos(np.pi * np.clip((since + width / 2 - qt) / t_width + 0.5, -0.5, 0.5)) ** roundness
        mv = (np.maximum(0, 1 - np.abs(since) / (width / 2)) + height * t_wave).sum(axis=0)
        return Example(mv * self._spread(0.37, 2) + 0.002 * self._noise(1, 20_000, False), beats[1:])
