"""The instrument's main loop: a block of samples in, a frame of telemetry out."""

import gc

from micropython import const

from vcg import rate_states, words
from vcg.ads1298 import ADS1298, ChipError
from vcg.block import Block
from vcg.conditioner import CLAMPED, ELECTRODE_OFF, RAILED, Conditioner
from vcg.montage import Montage, sum_axis
from vcg.panel import GAIN_SWITCHES, Panel
from vcg.skylab_detector import SkylabDetector
from vcg.synthesizer import RateSynthesizer
from vcg.telemetry import Telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import Board

_CALIBRATION_PEAK_UV = const(250)
_MOST_BAD_BLOCKS = const(40)


class Instrument:
    """Everything is allocated here. The loop in `run` allocates nothing."""

    def __init__(self, board: "Board") -> None:
        self._board = board
        self._montage = Montage(board.ELECTRODES)
        self._panel = Panel()
        self._block = Block(sensed_p=self._montage.used_channels, sensed_n=0)
        self._axes = [words.zeros(words.BLOCK) for _ in range(3)]
        peak = words.units(_CALIBRATION_PEAK_UV)
        self._square_wave = (words.pack([peak] * words.BLOCK), words.pack([-peak] * words.BLOCK))
        self._detector = SkylabDetector()
        self._synthesizer = RateSynthesizer()
        self._telemetry = Telemetry(board.link, self._montage, board.NAME, self._detector.name)
        self._conditioners = [Conditioner(codes) for codes in self._telemetry.codes]
        self._calibrating = self._source = 0
        self._change_panel({})

    def run(self) -> None:
        """Stream until acquisition ends, which on a real board it never does."""
        board = self._board
        chip = ADS1298(board.spi, board.cs, board.drdy, board.reset, board.clock)
        chip.configure(self._montage)
        gc.collect()
        chip.start()
        try:
            while self._acquire():
                began_us = board.clock.ticks_us()
                changes = board.poll_panel()
                if changes:
                    self._change_panel(changes)
                self._process()
                self._telemetry.add_work(board.clock.ticks_diff(board.clock.ticks_us(), began_us))
        finally:
            chip.stop()

    def _acquire(self) -> bool:
        """Wait for the next good block, and account for any that were lost on the way."""
        for _ in range(_MOST_BAD_BLOCKS):
            lost = self._board.acquisition.read(self._block.data)
            if lost is None:
                return False
            good = self._block.check_status()
            if lost or not good:
                self._telemetry.skip(lost if good else lost + 1)
                self._detector.restart()
            if good:
                return True
        raise ChipError("No good sample has come for a second. Check the chip's supplies and MISO.")

    def _process(self) -> None:
        block = self._block
        telemetry = self._telemetry
        block.unpack()
        for axis in range(3):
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

        cause = self._why_blind(telemetry.axes[self._source])
        if cause:
            self._detector.restart()
        else:
            cause = self._detector.process(self._axes[self._source])
        if cause:
            self._synthesizer.block(cause)
        else:
            self._synthesizer.step(self._detector.beat_age)
        telemetry.send(block, self._synthesizer, self._detector.beat_age)

    def _why_blind(self, source_flags: int) -> int:
        """0, or the rate state that says why the source axis does not show the heart."""
        if self._calibrating:
            return rate_states.CALIBRATING
        if source_flags & ELECTRODE_OFF:
            return rate_states.ELECTRODE_OFF
        return rate_states.OFF_SCALE if source_flags & CLAMPED else 0

    def _change_panel(self, changes: "dict[str, int]") -> None:
        panel = self._panel
        panel.change(changes)
        for axis in range(3):
            conditioner = self._conditioners[axis]
            conditioner.gain.ask_for(panel[GAIN_SWITCHES[axis]])
            conditioner.filters.set_notch(panel["notch"])
            if panel["calibrate"] != self._calibrating:
                conditioner.restart(bool(panel["calibrate"]))
        if panel["source_axis"] != self._source:
            self._detector.restart()
        self._calibrating = panel["calibrate"]
        self._source = panel["source_axis"]
        self._telemetry.show(panel)
