"""One run's signal chain: a block of samples in, a frame of telemetry out."""

from micropython import const

from vcg import detectors, rate_states, words
from vcg.alarms import Alarms
from vcg.conditioner import CLAMPED, ELECTRODE_OFF, RAILED, Conditioner
from vcg.montage import railed_channels, sum_axes
from vcg.panel import GAIN_SWITCHES
from vcg.synthesizer import RateSynthesizer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from vcg.block import Block
    from vcg.montage import Montage
    from vcg.panel import Panel
    from vcg.telemetry import Telemetry

_CALIBRATION_PEAK_UV = const(250)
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
        self._telemetry = telemetry
        self._tend = tend
        self._conditioners = [Conditioner(codes) for codes in telemetry.codes]
        self._xyz = words.zeros(3 * words.BLOCK)
        self._samples = [memoryview(self._xyz)[axis * words.BLOCK :] for axis in range(3)]
        # Each conditioner with its input: its axis, or either half of the square wave.
        self._axes = [(self._conditioners[axis].process, self._samples[axis]) for axis in range(3)]
        peak = words.units(_CALIBRATION_PEAK_UV)
        halves = [memoryview(words.pack([level] * words.BLOCK)) for level in (peak, -peak)]
        self._square_wave = [
            [(conditioner.process, half) for conditioner in self._conditioners] for half in halves
        ]
        self._synthesizer = RateSynthesizer()
        self._calibrating = self._source = 0
        self._alarms = Alarms()
        self._flag = self._alarms.step
        self._use_detector(panel["detector"])
        self._count = self._synthesizer.step
        self._send = telemetry.send

    def follow(self, panel: "Panel") -> None:
        for axis in range(3):
            conditioner = self._conditioners[axis]
            conditioner.gain.ask_for(panel[GAIN_SWITCHES[axis]])
            conditioner.filters.set_notch(panel["notch"])
            if panel["calibrate"] != self._calibrating:
                conditioner.restart(bool(panel["calibrate"]))
            self._tend()
        if panel["detector"] != self._detector_position:
            self._use_detector(panel["detector"])
        elif panel["source_axis"] != self._source and not self.detector.all_axes:
            self.detector.restart()
        self._alarms.follow(panel, self.detector.latency_ms)
        self._calibrating = panel["calibrate"]
        self._source = panel["source_axis"]

    def process(self, block: "Block", lost: int) -> None:
        """`lost` blocks came before this one."""
        telemetry = self._telemetry
        detector = self.detector
        tend = self._tend
        if lost:
            telemetry.skip(lost)
            detector.restart()
        montage = self._montage
        railed = railed_channels(block.data) if sum_axes(block.data, montage.weights, self._xyz) else 0

        axis = 0
        axis_bytes = telemetry.axes
        for condition, samples in (
            self._square_wave[telemetry.tick >> 1 & 1] if self._calibrating else self._axes
        ):
            tend()
            flags = 0
            if (railed or block.lead_off) and not self._calibrating:
                channels = montage.dependencies[axis]
                flags = RAILED if channels & railed else 0
                if channels & (block.lead_off >> 8 | block.lead_off):
                    flags |= ELECTRODE_OFF
            axis_bytes[axis] = condition(samples, flags)
            axis += 1

        tend()
        synthesizer = self._synthesizer
        if detector.all_axes and not self._calibrating:
            loose = montage.axes_using(block.lead_off >> 8 | block.lead_off) if block.lead_off else 0
            railed_axes = montage.axes_using(railed) if railed else 0
            cause = self._detect(self._samples, self._source, loose, railed_axes, tend)
        elif axis_bytes[self._source] & CLAMPED or self._calibrating:
            detector.restart()
            cause = self._why_blind(axis_bytes[self._source])
        else:
            cause = self._detect(self._samples[self._source])
        if cause:
            synthesizer.block(cause)
        else:
            self._count(detector.beat_age)
        flags = self._flag(cause, detector.beat_age, synthesizer.five_beats_ms)

        tend()
        self._send(block, railed, synthesizer, flags, detector)

    def _use_detector(self, position: int) -> None:
        self.detector = detectors.load(position)
        self._detector_position = position
        self._detect = self.detector.process
        self._synthesizer.block(rate_states.LEARNING)
        self._synthesizer.no_beats_ms = _NO_BEATS_MS + self.detector.latency_ms

    def _why_blind(self, source_flags: int) -> int:
        """The rate state that says why the source axis does not show the heart."""
        if self._calibrating:
            return rate_states.CALIBRATING
        return rate_states.ELECTRODE_OFF if source_flags & ELECTRODE_OFF else rate_states.OFF_SCALE
