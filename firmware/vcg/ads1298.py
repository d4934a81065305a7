"""Driver for the Texas Instruments ADS1298. Page numbers are those of datasheet SBAS459J.

The caller passes in an SPI bus in mode 1 at 2 MHz or less, which must serve no other chip, since any
clock edge raises DRDY (p43). The START pin is tied low. power_up.py resets and tests the chip, and
inputs.py connects it.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import SPI, Clock, OutputPin

SAMPLE_BYTES = const(27)  # a status word and eight channels
REFERENCE_MV = const(2400)

CMD_START = const(0x08)
CMD_STOP = const(0x0A)
_CMD_RDATAC = const(0x10)
CMD_SDATAC = const(0x11)
_CMD_RREG = const(0x20)
_CMD_WREG = const(0x40)

_REG_CONFIG1 = const(0x01)
_REG_CH1SET = const(0x05)
_REGISTERS = const(26)

_CONFIG1_HIGH_RESOLUTION_1000_SPS = const(0x85)
_CONFIG1_HIGH_RESOLUTION_2000_SPS = const(0x84)
_CHSET_OFF = const(0x81)
_GAINS = (6, 1, 2, 3, 4, 8, 12)  # by their codes (p28)

# Bits that need not stay as written: one that real chips disagree on, RLD_STAT, lead-off and the GPIO pins.
_UNCHECKED_BITS = b"\0\0\x40\x01\0\0\0\0\0\0\0\0\0\0\0\0\0\0\xff\xff\xf0\0\0\0\0\0"
_DEFAULT_CONFIG1 = const(0x06)

_LAST_CONVERSION_US = const(1100)  # STOP lets it finish, and until then START may do nothing (p39, p47)
_DECODE_US = const(3)  # 4 clocks of the slowest oscillator (p40)


class ChipError(Exception):
    """The chip is missing, is the wrong part, or does not do as it is told."""


class ADS1298:
    def __init__(self, spi: "SPI", cs: "OutputPin", clock: "Clock") -> None:
        self._spi = spi
        self._cs = cs
        self._clock = clock
        self.registers = bytearray()  # what they should hold
        cs(1)

    def set_rate(self, rate: int) -> None:
        fast = rate == 2000
        self.write_register(
            _REG_CONFIG1, _CONFIG1_HIGH_RESOLUTION_2000_SPS if fast else _CONFIG1_HIGH_RESOLUTION_1000_SPS
        )

    def start(self) -> None:
        """Stream. CS stays low, and the caller clocks out SAMPLE_BYTES, MOSI low, at each fall of DRDY."""
        self.command(CMD_START)
        self.command(_CMD_RDATAC)
        self._cs(0)

    def stop(self) -> None:
        self._deselect()
        self.command(CMD_SDATAC)
        self.command(CMD_STOP)
        self._clock.sleep_us(_LAST_CONVERSION_US)

    def audit(self) -> None:
        """Raises ChipError if a register has changed. They cannot be read while it streams (p38)."""
        self.command(CMD_SDATAC)  # in case it has reset
        found = self.read_registers()
        if found[0] != self.registers[0]:
            raise ChipError("The chip no longer answers. Check MISO and the chip's supplies.")
        if found[_REG_CONFIG1] == _DEFAULT_CONFIG1:
            raise ChipError("The chip has reset itself. Check its supplies and RESET.")
        for address in range(_REGISTERS):
            self._compare(address, found[address], "It changed: distrust this run, and check the supplies.")

    def write_register(self, address: int, value: int) -> None:
        """Write and read back. The chip must be stopped."""
        self.exchange(bytes((_CMD_WREG | address, 0, value)))
        self.registers[address] = value
        found = self.exchange(bytes((_CMD_RREG | address, 0, 0)))[2]
        self._compare(address, found, "Check MOSI, and shorten the SPI wires.")

    def set_channels(self, gains: "list[int]", source: int) -> None:
        for channel, gain in enumerate(gains):
            setting = _GAINS.index(gain) << 4 | source if gain else _CHSET_OFF
            self.write_register(_REG_CH1SET + channel, setting)

    def read_registers(self) -> bytearray:
        return self.exchange(bytes((_CMD_RREG, _REGISTERS - 1)) + bytes(_REGISTERS))[2:]

    def command(self, opcode: int) -> None:
        self.exchange(bytes((opcode,)))

    def exchange(self, request: bytes) -> bytearray:
        reply = bytearray(len(request))
        self._cs(0)
        self._clock.sleep_us(1)
        self._spi.write_readinto(request, reply)
        self._deselect()
        return reply

    def _compare(self, address: int, found: int, advice: str) -> None:
        value = self.registers[address]
        if (found ^ value) & ~_UNCHECKED_BITS[address]:
            raise ChipError(
                f"Register 0x{address:02X} reads 0x{found:02X} after 0x{value:02X} was written. {advice}"
            )

    def _deselect(self) -> None:
        self._clock.sleep_us(_DECODE_US)  # CS stays low until the last byte is decoded (p15)
        self._cs(1)
        self._clock.sleep_us(_DECODE_US)
