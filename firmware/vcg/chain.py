"""One run's signal chain: a block of samples in, a frame of telemetry out."""

from micropython import const

from vcg import alarms, detectors, rate_states, words
from vcg.alarms import alarm_flags
from vcg.conditioner import AXIS_BYTES, Conditioners
from vcg.montage import railed_channels, sum_axes
from vcg.panel import GAIN_SWITCHES
from vcg.recovery import CLAMPED, ELECTRODE_OFF, RAILED
from vcg.synthesizer import RateSynthesizer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from vcg.block import Block
    from vcg.montage import Montage
    from vcg.panel import Panel
    from vcg.telemetry import Telemetry

_CALIBRATION_PEAK = const(427)  # 0.25 mV in units
_NO_BEATS_MS = const(2325)  # the longest interval that is counted, which is 26 bpm


class SignalChain:
    """Only the constructor and a change of detector allocate.

    `tend` is called between stages, none of which lasts a sample period, for a board that must fetch
    each sample itself.
    """

    def __init__(
        self, montage: "Montage", panel: "Panel", telemetry: "Telemetry", tend: "Callable[[], object]"
    ) -> None:
        self._montage = montage
        self._weights = montage.weights
        self._telemetry = telemetry
        self._tend = tend
        self._payload = telemetry.payload
        self._conditioners = Conditioners(telemetry.payload, tend)
        self._condition = self._conditioners.process
        self._xyz = words.zeros(3 * words.BLOCK)
        self._axes = [memoryview(self._xyz)[axis * words.BLOCK :] for axis in range(3)]
        self._synthesizer = RateSynthesizer()
        self._calibrating = self._source = 0
        self._alarms = alarms.new_state()
        self._use_detector(panel["detector"])
        self._count = self._synthesizer.step
        self._send = telemetry.send

    def follow(self, panel: "Panel") -> None:
        for axis in range(3):
            self._conditioners.set_gain(axis, panel[GAIN_SWITCHES[axis]])
        self._conditioners.filters.set_notch(panel["notch"])
        if panel["calibrate"] != self._calibrating:
            self._conditioners.restart(bool(panel["calibrate"]))
        self._tend()
        if panel["detector"] != self._detector_position:
            self._use_detector(panel["detector"])
        elif panel["source_axis"] != self._source and not self.detector.all_axes:
            self.detector.restart()
        alarms.follow(self._alarms, panel, self.detector.latency_ms)
        self._calibrating = panel["calibrate"]
        self._source = panel["source_axis"]

    def process(self, block: "Block", lost: int) -> None:
        """`lost` blocks came before this one."""
        detector = self.detector
        tend = self._tend
        if lost:
            self._telemetry.skip(lost)
            detector.restart()
        railed = railed_channels(block.data) if sum_axes(block.data, self._weights, self._xyz) else 0

        tend()
        if self._calibrating:
            words.fill(
                self._xyz,
                0,
                3 * words.BLOCK,
                -_CALIBRATION_PEAK if self._telemetry.tick & 2 else _CALIBRATION_PEAK,
            )
            self._condition(self._xyz, 0)
        else:
            self._condition(self._xyz, self._flags(railed, block.lead_off) if railed or block.lead_off else 0)

        tend()
        if detector.all_axes and not (self._calibrating or railed or block.lead_off):
            cause = self._detect(self._axes, self._source, 0, 0, tend)
        else:
            cause = self._detect_with_care(railed, block.lead_off)
        synthesizer = self._synthesizer
        if cause:
            synthesizer.block(cause)
        else:
            self._count(detector.beat_age)

        tend()
        self._send(
            block,
            railed,
            synthesizer,
            alarm_flags(self._alarms, cause, detector.beat_age, synthesizer.five_beats_ms),
            detector,
        )

    def _flags(self, railed: int, lead_off: int) -> int:
        """RAILED and ELECTRODE_OFF, a byte an axis."""
        flags = 0
        for axis in range(3):
            channels = self._montage.dependencies[axis]
            if channels & railed:
                flags |= RAILED << 8 * axis
            if channels & (lead_off >> 8 | lead_off):
                flags |= ELECTRODE_OFF << 8 * axis
        return flags

    def _detect_with_care(self, railed: int, lead_off: int) -> int:
        """Run the detector if its input shows the heart, and else say why not."""
        if self._calibrating:
            cause = rate_states.CALIBRATING
        elif self.detector.all_axes:
            loose = self._montage.axes_using(lead_off >> 8 | lead_off)
            railed = self._montage.axes_using(railed)
            return self._detect(self._axes, self._source, loose, railed, self._tend)
        else:
            flags = self._payload[AXIS_BYTES + self._source]
            if not flags & CLAMPED:
                return self._detect(self._axes[self._source])
            cause = rate_states.ELECTRODE_OFF if flags & ELECTRODE_OFF else rate_states.OFF_SCALE
        self.detector.restart()
        return cause

    def _use_detector(self, position: int) -> None:
        self.detector = detectors.load(position if self._montage.axes else 0)
        self._detector_position = position
        self._detect = self.detector.process
        self._synthesizer.block(rate_states.LEARNING)
        self._synthesizer.no_beats_ms = _NO_BEATS_MS + self.detector.latency_ms
