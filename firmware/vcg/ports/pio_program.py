# mypy: disable-error-code="name-defined, call-overload"
"""The PIO program that reads the chip. Needed only at start-up, so the heap gets it back."""

import rp2
from machine import Pin
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import PinnedBoard

_SAMPLE_BYTES = const(27)
_PIO_HZ = const(7_812_500)  # four cycles a bit give 1.95 MHz, and this divides 125 MHz evenly


def load(board: "PinnedBoard") -> "tuple[rp2.StateMachine, type[rp2.DMA]]":
    """A state machine that reads 27 bytes in SPI mode 1 at each fall of DRDY, and the DMA class."""
    drdy = board.DRDY

    @rp2.asm_pio(sideset_init=rp2.PIO.OUT_LOW, autopush=True, push_thresh=8, fifo_join=rp2.PIO.JOIN_RX)
    def program() -> None:  # its words are asm_pio's
        wait(1, gpio, drdy).side(0)
        wait(0, gpio, drdy).side(0)
        set(y, _SAMPLE_BYTES - 1).side(0)
        label("byte")
        set(x, 7).side(0)
        label("bit")
        nop().side(1)[1]  # the chip puts a bit out on the rising edge
        in_(pins, 1).side(0)
        jmp(x_dec, "bit").side(0)
        jmp(y_dec, "byte").side(0)

    sck, miso = Pin(board.SCK), Pin(board.MISO)
    return rp2.StateMachine(0, program, freq=_PIO_HZ, sideset_base=sck, in_base=miso), rp2.DMA
