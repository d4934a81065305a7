"""One run's signal chain: a block of samples in, a frame of telemetry out."""

from micropython import const

from vcg import rate_states, words
from vcg.conditioner import CLAMPED, ELECTRODE_OFF, RAILED, Conditioner
from vcg.montage import sum_axis
from vcg.panel import GAIN_SWITCHES
from vcg.skylab_detector import SkylabDetector
from vcg.synthesizer import RateSynthesizer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from vcg.block import Block
    from vcg.montage import Montage
    from vcg.panel import Panel
    from vcg.telemetry import Telemetry

_CALIBRATION_PEAK_UV = const(250)


class SignalChain:
    """Only the constructor allocates.

    `tend` is called between stages, none of which lasts a sample period, for a board that must fetch
    each sample itself.
    """

    def __init__(self, montage: "Montage", telemetry: "Telemetry", tend: "Callable[[], object]") -> None:
        self._montage = montage
        self._telemetry = telemetry
        self._tend = tend
        self._axes = [words.zeros(words.BLOCK) for _ in range(3)]
        peak = words.units(_CALIBRATION_PEAK_UV)
        self._square_wave = (words.pack([peak] * words.BLOCK), words.pack([-peak] * words.BLOCK))
        self._conditioners = [Conditioner(codes, tend) for codes in telemetry.codes]
        self._synthesizer = RateSynthesizer()
        self._calibrating = self._source = 0
        self.detector = SkylabDetector()

    def follow(self, panel: "Panel") -> None:
        for axis in range(3):
            conditioner = self._conditioners[axis]
            conditioner.gain.ask_for(panel[GAIN_SWITCHES[axis]])
            conditioner.filters.set_notch(panel["notch"])
            if panel["calibrate"] != self._calibrating:
                conditioner.restart(bool(panel["calibrate"]))
            self._tend()
        if panel["source_axis"] != self._source:
            self.detector.restart()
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
        block.unpack()

        for axis in range(3):
            tend()
            flags = 0
            if self._calibrating:
                samples = self._square_wave[telemetry.tick >> 1 & 1]
            else:
                samples = self._axes[axis]
                sum_axis(block.channels, self._montage.weights[axis], samples)
                channels = self._montage.dependencies[axis]
                if channels & block.railed:
                    flags = RAILED
                if channels & (block.lead_off_p | block.lead_off_n):
                    flags |= ELECTRODE_OFF
            telemetry.axes[axis] = self._conditioners[axis].process(samples, flags)

        tend()
        cause = self._why_blind(telemetry.axes[self._source])
        if cause:
            detector.restart()
        else:
            cause = detector.process(self._axes[self._source])
        if cause:
            self._synthesizer.block(cause)
        else:
            self._synthesizer.step(detector.beat_age)

        tend()
        telemetry.send(block, self._synthesizer, detector.beat_age)

    def _why_blind(self, source_flags: int) -> int:
        """0, or the rate state that says why the source axis does not show the heart."""
        if self._calibrating:
            return rate_states.CALIBRATING
        if source_flags & ELECTRODE_OFF:
            return rate_states.ELECTRODE_OFF
        return rate_states.OFF_SCALE if source_flags & CLAMPED else 0
