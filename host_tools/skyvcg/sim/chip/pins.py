"""The chip as a microcontroller sees it: four control pins, SPI and DRDY."""

import math

import numpy as np

from ..body import Body
from . import registers as reg
from .control import Control
from .converter import Run
from .serial import SLACK, SerialPort
from .traits import Traits
from .violations import Violations
from .wiring import RECOMMENDED, Wiring

_FASTEST_SCLK = 20e6  # p15
_FRAME_BYTES = 27
_HEALTHY = Traits()


class Ads1298:
    """An ADS1298 wired to a body, and powered at t = 0.

    It has no clock: each call carries the true time in seconds, which never decreases. The body's time
    zero is the centre of the filter's window for the first conversion after the latest START that
    came while `rewinds` was true.
    """

    def __init__(self, body: Body, wiring: Wiring = RECOMMENDED, traits: Traits = _HEALTHY) -> None:
        if missing := [name for name in wiring.electrodes if name not in body.electrodes]:
            raise ValueError(f"The wiring uses electrodes that the body lacks: {', '.join(missing)}.")
        self._traits = traits
        self._violations = Violations()
        self._control = Control(body, wiring, traits, self._violations)
        self._port = SerialPort(self._control, traits, self._violations)
        self._levels = {"cs": True, "reset": True, "pwdn": True, "start": False}
        self._edges = dict.fromkeys(self._levels, -math.inf)
        self._now = 0.0
        self._resets_at = traits.resets_at  # infinite once it has happened
        self._upset = traits.upset  # None once it has happened
        self._last_sclk = -math.inf
        self._last_bit = 0
        self._bus = {"baudrate": 2_000_000, "polarity": 0, "phase": 1}  # as last used

    @property
    def violations(self) -> list[str]:
        """One line for each datasheet rule broken so far."""
        return self._violations.lines

    @property
    def rewinds(self) -> bool:
        """Whether START sets the body's clock to zero. If not, it runs on, as a living person's does."""
        return self._control.rewinds

    @rewinds.setter
    def rewinds(self, rewinds: bool) -> None:
        self._control.rewinds = rewinds

    @property
    def body_origin(self) -> float:
        """The true time at which the body's clock reads zero."""
        assert self._control.run
        return self._control.run.origin

    @property
    def period(self) -> float:
        """Seconds from one conversion to the next, as the registers stand."""
        return self._control.settings.clocks_per_sample * self._traits.tclk

    def set_pin(self, name: str, level: int, t: float) -> None:
        """Drive "cs", "reset", "start" or "pwdn"."""
        if name not in self._levels:
            raise ValueError(f"The chip has no pin {name!r}; it has {', '.join(self._levels)}.")
        self._advance(t)
        high, control = bool(level), self._control
        if high == self._levels[name]:
            return
        brief = t - self._edges[name] < 2 * self._traits.tclk - SLACK
        self._levels[name], self._edges[name] = high, t
        match name, high:
            case "cs", True:
                if t - self._last_sclk < 4 * self._traits.tclk - SLACK:
                    self._violations.add(t, "CS rose within 4 clocks of the last SCLK (p15)")
                self._port.deselect(t)
                self._last_bit = 0
            case "cs", False if brief and self._last_sclk > -math.inf:
                self._violations.add(t, "CS was high for less than 2 clocks (p15)")
            case "reset" | "pwdn", False:
                control.halt(t)
                self._port.clear()
            case "reset", True if brief:
                self._violations.add(t, "RESET was low for less than 2 clocks (p42)")
            case "reset", True:
                control.reset(t)
            case "pwdn", True:
                control.power_up(t)
            case "start", True:
                control.start_pin = True
                control.start(max(t, control.deaf_until))
            case "start", False:
                if brief:
                    self._violations.add(t, "START was high for less than 2 clocks (p43)")
                control.start_pin = False
                control.stop(t)

    def transfer(self, mosi: bytes, t: float, *, baudrate: int, polarity: int, phase: int) -> bytes:
        """Clock these bytes with no gaps from `t`, and return what the microcontroller reads."""
        self._advance(t)
        if not mosi:
            return b""
        self._bus = {"baudrate": baudrate, "polarity": polarity, "phase": phase}
        if (polarity, phase) != (0, 1):
            self._violations.add(t, f"SPI mode {2 * polarity + phase} was used, not mode 1 (p15)")
        if baudrate > _FASTEST_SCLK:
            self._violations.add(t, "SCLK was faster than 20 MHz (p15)")
        step = 8 / baudrate
        self._last_sclk = t + len(mosi) * step  # which raises DRDY, whatever CS does (p44)
        miso = bytes(len(mosi))
        if self._levels["cs"]:
            self._violations.add(t, "SCLK ran with CS high, which clears DRDY and reads nothing (p44)")
        elif not self._awake:
            self._violations.add(t, "a byte came while RESET or PWDN was low (p50)")
        else:
            exchange = self._port.exchange
            miso = bytes(exchange(sent, t + n * step, t + (n + 1) * step) for n, sent in enumerate(mosi))
        if not self._bus_is_sound:  # each bit is sampled before DOUT has changed, so arrives one place late
            bits = self._last_bit << 8 * len(miso) | int.from_bytes(miso)
            miso, self._last_bit = (bits >> 1).to_bytes(len(miso)), bits & 1
        return self._through_miso(miso, t)

    def drdy(self, t: float) -> int:
        """The level of DRDY: low from each conversion until the next SCLK or update (p44, p46)."""
        self._advance(t)
        ready = self._control.last_ready(t)
        if t >= self._fails_at:
            return int(not self._traits.drdy_sticks_low)
        if ready is None or self._traits.drdy_dead or not self._awake:
            return 1
        return int(self._last_sclk > ready or self._control.updates(t, t))

    def next_drdy(self, t: float) -> float | None:
        """When DRDY next falls after `t` if nothing intervenes, or None for never."""
        self._advance(t)
        ready = None if self._traits.drdy_dead or not self._awake else self._control.next_ready(t)
        if ready is None or ready < self._fails_at:
            return ready
        returns_at = self._traits.drdy_returns_at
        return self._control.next_ready(max(t, returns_at)) if returns_at < self._resets_at else None

    def stream(self, count: int, t: float) -> tuple[bytes, float]:
        """Read 27 bytes at each of the next `count` falls of DRDY, with the bus as it was last used.

        Returns the bytes, and the time at which the last read is over and CS may rise. If `drdy_stops_at`
        or `resets_at` cuts in, there are only the frames before it, and the time is no earlier than it.
        """
        self._advance(t)
        control, run, fails_at = self._control, self._control.run, self._fails_at
        if count < 1:
            raise ValueError(f"Cannot stream {count} frames.")
        if self._levels["cs"]:
            raise RuntimeError("Cannot stream frames while CS is high.")
        if not control.rdatac:
            raise RuntimeError("Cannot stream frames: the chip is not in RDATAC mode.")
        if t >= fails_at or control.browned_out:
            return b"", t
        if run is None or self._traits.drdy_dead or not self._awake or run.index(t) + count > run.last:
            raise RuntimeError(f"Cannot stream {count} frames: conversions are stopped, or DRDY is dead.")
        first = run.index(t) + 1
        if self._upset and (upset_at := self._upset[0]) < min(run.ready_time(first + count - 1), fails_at):
            before = run.index(upset_at) + 1 - first
            frames, t = self._read_frames(run, first, before, t) if before else (b"", t)
            rest, t = self.stream(count - before, max(t, upset_at))
            return frames + rest, t
        if run.ready_time(first + count - 1) < fails_at:
            return self._read_frames(run, first, count, t)
        count = sum(run.ready_time(first + n) < fails_at for n in range(count))
        frames, end = self._read_frames(run, first, count, t) if count else (b"", t)
        return frames, max(end, fails_at)

    def _read_frames(self, run: Run, first: int, count: int, t: float) -> tuple[bytes, float]:
        control, ready = self._control, run.ready_time(first)
        reading = 8 * _FRAME_BYTES / self._bus["baudrate"] + 4 * self._traits.tclk
        if reading > run.period or not self._bus_is_sound:
            return self._stream_bytewise(count, t)
        control.require_reset(ready)
        control.require_sound_settings(ready)
        frames = run.frames(first, count)
        if (length := frames.shape[1]) < _FRAME_BYTES:
            column = np.arange(_FRAME_BYTES)
            frames = frames[:, column % length] * ((column < length) | control.settings.bit(reg.CONFIG1, 6))
        end = run.ready_time(first + count - 1) + reading
        self._last_sclk = end - 4 * self._traits.tclk
        self._port.clear()
        if self._traits.miso_stuck is None:
            return frames.tobytes(), end
        reads = (self._through_miso(row.tobytes(), ready + n * run.period) for n, row in enumerate(frames))
        return b"".join(reads), end

    def _through_miso(self, sent: bytes, t: float) -> bytes:
        """What arrives of bytes that are clocked out from `t`."""
        if self._traits.miso_stuck is None:
            return sent
        sound = (self._traits.miso_sticks_at - t) * self._bus["baudrate"] / 8
        return sent[: int(min(max(sound, 0), len(sent)))].ljust(len(sent), bytes([self._traits.miso_stuck]))

    def _stream_bytewise(self, count: int, t: float) -> tuple[bytes, float]:
        frames: list[bytes] = []
        while len(frames) < count and (ready := self.next_drdy(t)) is not None:
            frames.append(self.transfer(bytes(_FRAME_BYTES), ready, **self._bus))
            t = self._last_sclk
        return b"".join(frames), t + 4 * self._traits.tclk

    @property
    def _fails_at(self) -> float:
        """When a fault silences DRDY."""
        mended = self._now >= self._traits.drdy_returns_at
        return min(math.inf if mended else self._traits.drdy_stops_at, self._resets_at)

    @property
    def _awake(self) -> bool:
        return self._levels["reset"] and self._levels["pwdn"]

    @property
    def _bus_is_sound(self) -> bool:
        bus = self._bus
        return (bus["polarity"], bus["phase"]) == (0, 1) and bus["baudrate"] <= _FASTEST_SCLK

    def _advance(self, t: float) -> None:
        if t < self._now - SLACK:
            raise ValueError(f"Time ran backwards, from {self._now} s to {t} s.")
        self._now = t
        if t >= self._resets_at:
            self._control.brown_out(self._resets_at)
            self._port.clear()
            self._resets_at = math.inf
        if self._upset and t >= self._upset[0]:
            (at, address, value), self._upset = self._upset, None
            self._control.write(address, value, at)
