"""Driver for the Texas Instruments ADS1298. Page numbers are those of datasheet SBAS459J.

The caller passes in an SPI bus in mode 1 at 2 MHz or less, which must serve no other chip, since any
clock edge raises DRDY (p43). The START pin is tied low.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import SPI, Clock, InputPin, OutputPin

    from vcg.wiring import Wiring

SAMPLE_RATE = const(1000)
SAMPLE_BYTES = const(27)  # a status word and eight channels
PGA_GAIN = const(4)
REFERENCE_MV = const(2400)

_CMD_NONE = const(0x00)
_CMD_RESET = const(0x06)
_CMD_START = const(0x08)
_CMD_STOP = const(0x0A)
_CMD_RDATAC = const(0x10)
_CMD_SDATAC = const(0x11)
_CMD_RDATA = const(0x12)
_CMD_RREG = const(0x20)
_CMD_WREG = const(0x40)

_REG_ID = const(0x00)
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
_CONFIG2_TEST_SIGNAL_2_HZ = const(0x11)
_CONFIG3_REFERENCE = const(0xC0)
_CONFIG3_DRIVE_TO_MID_SUPPLY = const(0x0C)
_CONFIG4_LEAD_OFF_COMPARATORS = const(0x02)
_LOFF_DC_6_NA = const(0x03)
_CHSET_PGA_4 = const(0x40)
_CHSET_TEST_SIGNAL = const(0x05)
_CHSET_OFF = const(0x81)
_WCT1_A_ON = const(0x08)
_WCT2_B_AND_C_ON = const(0xC0)

_ID_ADS1298 = const(0x92)
_ID_ADS1298R = const(0xD2)

# Bits that need not read back as written: one that real chips disagree on, and RLD_STAT.
_UNCHECKED_BITS = {_REG_CONFIG2: 0x40, _REG_CONFIG3: 0x01}

_POWER_UP_MS = const(1000)  # 2^18 clocks, and a margin for VCAP1 to charge (p42)
_POWER_UP_TRIES = const(3)
_REFERENCE_MS = const(150)  # p5
_BODY_SETTLING_MS = const(100)  # for the drive loop to pull the body to mid-supply
_DECODE_US = const(3)  # 4 clocks of the slowest oscillator (p40)
_RESET_US = const(20)  # 18 clocks (p38)

_TEST_SIGNAL_CODES = const(27962)  # 2 mV peak to peak at PGA 4 (p25), good to 2 %
_TEST_TOLERANCE_CODES = const(1398)  # 5 %, as the report asks of the gain


class ChipError(Exception):
    """The chip is missing, is the wrong part, or does not do as it is told."""


def _explain_id(chip_id: int) -> str:
    if chip_id in (0x00, 0xFF):
        return "MISO never changes: check the chip's supplies, CS, PWDN and RESET high, and CLKSEL."
    if chip_id in (0x49, 0x69, 0xC9, 0xE9, 0x24, 0x25, 0xA4, 0xA5):
        return "That is the right ID shifted one bit: check SPI mode 1."
    if chip_id & 0x1F == 0x1E:
        return "That is an ADS1299, whose gains and reference differ."
    if chip_id & 0xBE == 0x90:
        return "That is an ADS1294 or ADS1296, which has too few channels."
    return "Check the chip's supplies and the SPI wiring."


class ADS1298:
    def __init__(
        self, spi: "SPI", cs: "OutputPin", drdy: "InputPin", reset: "OutputPin | None", clock: "Clock"
    ) -> None:
        """Reset the chip from any state, streaming included. Raises ChipError unless it is an ADS1298."""
        self._spi = spi
        self._cs = cs
        self._drdy = drdy
        self._clock = clock
        cs(1)
        for _ in range(_POWER_UP_TRIES):
            if reset:
                reset(1)
            clock.sleep_ms(_POWER_UP_MS)
            self._reset(reset)
            chip_id = self._read_register(_REG_ID)
            if chip_id in (_ID_ADS1298, _ID_ADS1298R):
                return
        raise ChipError(f"No ADS1298 answered (ID 0x{chip_id:02X}, expected 0x92). " + _explain_id(chip_id))

    def check_gains(self, wiring: "Wiring") -> None:
        """Power the reference up, and measure the test signal on each channel that is used."""
        self.write_register(_REG_CONFIG3, _CONFIG3_REFERENCE)
        self._clock.sleep_ms(_REFERENCE_MS)
        self.write_register(_REG_CONFIG1, _CONFIG1_HIGH_RESOLUTION_1000_SPS)
        # The drive is still off: on the test signal its loop is open, and it would run to a rail.
        self.write_register(_REG_CONFIG2, _CONFIG2_TEST_SIGNAL_2_HZ)
        self._set_channels(wiring.used_channels, _CHSET_PGA_4 | _CHSET_TEST_SIGNAL)
        self._check_test_signal(wiring.used_channels)

    def connect(self, wiring: "Wiring") -> None:
        """Set every register for measuring the electrodes, whatever a check has done to it."""
        self.write_register(_REG_CONFIG2, 0)
        self._set_channels(wiring.used_channels, _CHSET_PGA_4)
        a, b, c = [wiring.inputs[name] for name in wiring.wct]  # an input's number is its code (p34)
        self.write_register(_REG_WCT1, _WCT1_A_ON | a)
        self.write_register(_REG_WCT2, _WCT2_B_AND_C_ON | b << 3 | c)
        drive_p, drive_n = wiring.masks(wiring.wct)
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
        self._command(_CMD_START)
        self._command(_CMD_RDATAC)
        self._cs(0)

    def stop(self) -> None:
        self._deselect()
        self._command(_CMD_SDATAC)
        self._command(_CMD_STOP)

    def write_register(self, address: int, value: int) -> None:
        """Write and read back. The chip must be stopped."""
        self._exchange(bytes((_CMD_WREG | address, 0, value)))
        found = self._read_register(address)
        if (found ^ value) & ~_UNCHECKED_BITS.get(address, 0):
            raise ChipError(
                f"Register 0x{address:02X} reads 0x{found:02X} after 0x{value:02X} was written. "
                "Check MOSI, and shorten the SPI wires."
            )

    def _reset(self, pin: "OutputPin | None") -> None:
        if pin:
            pin(0)
            self._clock.sleep_us(_RESET_US)
            pin(1)
        else:
            self._command(_CMD_SDATAC)
            self._command(_CMD_RESET)
        self._clock.sleep_us(_RESET_US)
        self._command(_CMD_SDATAC)  # a reset returns to RDATAC, where registers cannot be read (p38)

    def _set_channels(self, used: int, setting: int) -> None:
        for channel in range(8):
            self.write_register(_REG_CH1SET + channel, setting if used >> channel & 1 else _CHSET_OFF)

    def _check_test_signal(self, used: int) -> None:
        self._command(_CMD_START)
        samples = []
        for _ in range(12):  # over more than one period of the square wave
            self._clock.sleep_ms(50)
            samples.append(self._read_sample())
        self._command(_CMD_STOP)
        self._clock.sleep_ms(3)  # the running conversion finishes
        self._command(_CMD_NONE)
        self._clock.sleep_ms(3)
        if not self._drdy():
            raise ChipError("DRDY is low while the chip is stopped. Check its wire, and that START is low.")
        for channel in range(8):
            codes = [sample[channel] for sample in samples]
            swing = max(codes) - min(codes)
            if used >> channel & 1 and abs(swing - _TEST_SIGNAL_CODES) > _TEST_TOLERANCE_CODES:
                raise ChipError(
                    f"Channel {channel + 1} reads {swing * 100 // _TEST_SIGNAL_CODES} % of the chip's "
                    "test signal. Check the analog supply and the capacitors on VREFP and VCAP."
                )

    def _read_sample(self) -> "list[int]":
        """RDATA is safe only just after DRDY falls (p40), and DRDY stays low until a clock edge."""
        self._command(_CMD_NONE)
        polls = 0
        while self._drdy():
            polls += 1
            if polls > 400:
                raise ChipError("DRDY never falls. Check its wire, the chip's clock, and CLKSEL.")
            self._clock.sleep_us(50)
        reply = self._exchange(bytes((_CMD_RDATA,)) + bytes(SAMPLE_BYTES))
        if reply[1] & 0xF0 != 0xC0:
            raise ChipError(f"A sample began with 0x{reply[1]:02X}, not 0xC_. Check the SPI wiring.")
        return [(int.from_bytes(reply[at : at + 3], "big") ^ 0x800000) - 0x800000 for at in range(4, 28, 3)]

    def _read_register(self, address: int) -> int:
        return self._exchange(bytes((_CMD_RREG | address, 0, 0)))[2]

    def _command(self, opcode: int) -> None:
        self._exchange(bytes((opcode,)))

    def _exchange(self, request: bytes) -> bytearray:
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
