"""The three signal conditioners: their stages in order, each run on X, Y and Z in one call."""

from array import array

from micropython import const

from vcg import bias, words
from vcg.bias import remove_baselines
from vcg.filters import TAPS, Filters, low_pass, notch, resample
from vcg.gain import Gain, to_codes
from vcg.recovery import CLAMPED, SETTLING, Recovery

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

AXIS_BYTES = const(24)  # where the flags and gain positions follow the codes


class Conditioners:
    def __init__(self, payload: bytearray, tend: "Callable[[], object]") -> None:
        """They write the first 27 bytes of the telemetry's `payload`."""
        self._payload = payload
        self._tend = tend
        self._baselines = words.zeros(3 * bias.STATE_WORDS)
        self._values = words.zeros(24)
        self._scales = array("i", [0] * 3)
        self.filters = Filters()
        self._gains = [Gain(axis, payload, self._scales) for axis in range(3)]
        self._recoveries = [Recovery(axis, self._baselines, self.filters) for axis in range(3)]
        self.restart(calibrating=False)

    def restart(self, calibrating: bool) -> None:
        """Forget the signal so far, from the next block."""
        self._calibrating = calibrating
        self._fresh = self._busy = True

    def set_gain(self, axis: int, position: int) -> None:
        self._gains[axis].ask_for(position)
        self._busy = True

    def process(self, xyz: "array[int]", flags: int) -> None:
        """`flags` has RAILED and ELECTRODE_OFF, a byte an axis."""
        if self._fresh:
            self._start(xyz)
        filters = self.filters
        windows = filters.windows
        limited = remove_baselines(xyz, windows, self._baselines)
        if filters.tuning:
            notch(windows, filters.notch_state, filters.tuning)
        self._tend()
        low_pass(windows, filters.low_pass_state)
        resample(windows, TAPS, self._values)
        off_scale = to_codes(self._values, self._payload, self._scales)
        if flags or limited or off_scale or self._busy:
            self._supervise(xyz, flags, limited, off_scale)

    def _start(self, xyz: "array[int]") -> None:
        """The calibration signal is centred on zero, and needs no settling."""
        self._fresh = False
        for axis in range(3):
            baseline = 0 if self._calibrating else words.block_mean(xyz, axis)
            self._recoveries[axis].restart(baseline, not self._calibrating)
            self._tend()

    def _supervise(self, xyz: "array[int]", all_flags: int, limited: int, off_scale: int) -> None:
        """Left out while nothing is happening, when each axis's byte stays as it was."""
        self._busy = False
        for axis in range(3):
            self._tend()
            gain, recovery, shift = self._gains[axis], self._recoveries[axis], 8 * axis
            flags = recovery.judge(
                xyz, all_flags >> shift & 0xFF, limited >> shift & 0xFF, off_scale >> shift & 0xFF
            )
            if flags & CLAMPED:
                gain.write_baseline()
            self._payload[AXIS_BYTES + axis] = flags | gain.position
            if flags or gain.choosing or recovery.busy():
                self._busy = True
            if gain.choosing:
                gain.watch(not (flags & (CLAMPED | SETTLING) or self._calibrating))
