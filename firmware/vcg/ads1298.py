"""Driver for the Texas Instruments ADS1298. Page numbers are those of datasheet SBAS459J.

The caller passes in an SPI bus in mode 1 at 2 MHz or less, which must serve no other chip, since any
clock edge raises DRDY (p43). The START pin is tied low. power_up.py resets and tests the chip.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import SPI, Clock, OutputPin

    from vcg.wiring import Wiring

SAMPLE_BYTES = const(27)  # a status word and eight channels
REFERENCE_MV = const(2400)

CMD_START = const(0x08)
CMD_STOP = const(0x0A)
_CMD_RDATAC = const(0x10)
CMD_SDATAC = const(0x11)
_CMD_RREG = const(0x20)
_CMD_WREG = const(0x40)

_REG_CONFIG1 = const(0x01)
_REG_CONFIG2 = const(0x02)
_REG_CONFIG3 = const(0x03)
_REG_LOFF = const(0x04)
_REG_CH1SET = const(0x05)
_REG_RLD_SENSP = const(0x0D)
_REG_RLD_SENSN = const(0x0E)
_REG_LOFF_SENSP = const(0x0F)
_REG_LOFF_SENSN = const(0x10)
_REG_LOFF_FLIP = const(0x11)
_REG_CONFIG4 = const(0x17)
_REG_WCT1 = const(0x18)
_REG_WCT2 = const(0x19)

_CONFIG1_HIGH_RESOLUTION_1000_SPS = const(0x85)
_CONFIG1_HIGH_RESOLUTION_2000_SPS = const(0x84)
_CONFIG2_TEST_SIGNAL_2_HZ = const(0x11)
_CONFIG3_REFERENCE = const(0xC0)
_CONFIG3_DRIVE_TO_MID_SUPPLY = const(0x0C)
_CONFIG4_LEAD_OFF_COMPARATORS = const(0x02)
_LOFF_DC_6_NA = const(0x03)
_CHSET_TEST_SIGNAL = const(0x05)
_CHSET_OFF = const(0x81)
_WCT1_A_ON = const(0x08)
_WCT2_B_AND_C_ON = const(0xC0)
_GAINS = (6, 1, 2, 3, 4, 8, 12)  # by their codes (p28)

# Bits that need not read back as written: one that real chips disagree on, and RLD_STAT.
_UNCHECKED_BITS = {_REG_CONFIG2: 0x40, _REG_CONFIG3: 0x01}

_BODY_SETTLING_MS = const(100)  # for the drive loop to pull the body to mid-supply
_DECODE_US = const(3)  # 4 clocks of the slowest oscillator (p40)


class ChipError(Exception):
    """The chip is missing, is the wrong part, or does not do as it is told."""


class ADS1298:
    def __init__(self, spi: "SPI", cs: "OutputPin", clock: "Clock") -> None:
        self._spi = spi
        self._cs = cs
        self._clock = clock
        cs(1)

    def power_reference(self) -> None:
        self.write_register(_REG_CONFIG3, _CONFIG3_REFERENCE)

    def set_rate(self, rate: int) -> None:
        fast = rate == 2000
        self.write_register(
            _REG_CONFIG1, _CONFIG1_HIGH_RESOLUTION_2000_SPS if fast else _CONFIG1_HIGH_RESOLUTION_1000_SPS
        )

    def connect_test_signal(self, gains: "list[int]") -> None:
        self.set_rate(1000)
        self.write_register(_REG_CONFIG2, _CONFIG2_TEST_SIGNAL_2_HZ)
        self.set_channels(gains, _CHSET_TEST_SIGNAL)

    def connect(self, wiring: "Wiring") -> None:
        """Set every register for measuring the electrodes, whatever a check has done to it."""
        self.write_register(_REG_CONFIG2, 0)
        self.set_channels(wiring.gains, 0)
        if wiring.wct:
            a, b, c = [wiring.inputs[name] for name in wiring.wct]  # an input's number is its code (p34)
            self.write_register(_REG_WCT1, _WCT1_A_ON | a)
            self.write_register(_REG_WCT2, _WCT2_B_AND_C_ON | b << 3 | c)
        drive_p, drive_n = wiring.masks(wiring.drive)
        self.write_register(_REG_RLD_SENSP, drive_p)
        self.write_register(_REG_RLD_SENSN, drive_n)
        self.write_register(_REG_CONFIG3, _CONFIG3_REFERENCE | _CONFIG3_DRIVE_TO_MID_SUPPLY)
        self.write_register(_REG_LOFF, _LOFF_DC_6_NA)
        self.write_register(_REG_LOFF_SENSP, wiring.sensed_p)
        self.write_register(_REG_LOFF_SENSN, wiring.sensed_n)
        self.write_register(_REG_LOFF_FLIP, 0)
        self.write_register(_REG_CONFIG4, _CONFIG4_LEAD_OFF_COMPARATORS)
        self._clock.sleep_ms(_BODY_SETTLING_MS)

    def start(self) -> None:
        """Stream. CS stays low, and the caller clocks out SAMPLE_BYTES, MOSI low, at each fall of DRDY."""
        self.command(CMD_START)
        self.command(_CMD_RDATAC)
        self._cs(0)

    def stop(self) -> None:
        self._deselect()
        self.command(CMD_SDATAC)
        self.command(CMD_STOP)

    def write_register(self, address: int, value: int) -> None:
        """Write and read back. The chip must be stopped."""
        self.exchange(bytes((_CMD_WREG | address, 0, value)))
        found = self.read_register(address)
        if (found ^ value) & ~_UNCHECKED_BITS.get(address, 0):
            raise ChipError(
                f"Register 0x{address:02X} reads 0x{found:02X} after 0x{value:02X} was written. "
                "Check MOSI, and shorten the SPI wires."
            )

    def set_channels(self, gains: "list[int]", source: int) -> None:
        for channel, gain in enumerate(gains):
            setting = _GAINS.index(gain) << 4 | source if gain else _CHSET_OFF
            self.write_register(_REG_CH1SET + channel, setting)

    def read_register(self, address: int) -> int:
        return self.exchange(bytes((_CMD_RREG | address, 0, 0)))[2]

    def command(self, opcode: int) -> None:
        self.exchange(bytes((opcode,)))

    def exchange(self, request: bytes) -> bytearray:
        reply = bytearray(len(request))
        self._cs(0)
        self._clock.sleep_us(1)
        self._spi.write_readinto(request, reply)
        self._deselect()
        return reply

    def _deselect(self) -> None:
        self._clock.sleep_us(_DECODE_US)  # CS stays low until the last byte is decoded (p15)
        self._cs(1)
        self._clock.sleep_us(_DECODE_US)
