"""Wakes an ADS1298 from any state, streaming included, and proves it sound. Pages are SBAS459J's."""

from micropython import const

from vcg import ads1298, inputs
from vcg.ads1298 import ChipError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import Hardware

_CMD_NONE = const(0x00)
_CMD_RESET = const(0x06)
_CMD_RDATA = const(0x12)
_REG_ID = const(0x00)
_REG_RESP = const(0x16)
_RESP_OFF = const(0x20)  # bit 5 must be set on the R parts (p32)
_ADS1298 = const(0x92)
_ADS1298R = const(0xD2)

_POWER_UP_MS = const(1000)  # 2^18 clocks, and a margin for VCAP1 to charge (p42)
_POWER_UP_TRIES = const(3)
_RESET_US = const(20)  # 18 clocks (p38)

_TEST_SIGNAL_CODES = const(27962)  # 2 mV peak to peak at PGA 4 (p25), good to 2 %
_TEST_TOLERANCE_CODES = const(1398)  # 5 %, as the report asks of the gain


def power_up(chip: ads1298.ADS1298, hardware: "Hardware", used_channels: int) -> None:
    """Raises ChipError unless it is an ADS1298 whose channels read its test signal truly."""
    for _ in range(_POWER_UP_TRIES):
        _reset(chip, hardware)
        chip.registers = chip.read_registers()
        chip_id = chip.registers[_REG_ID]
        if chip_id in (_ADS1298, _ADS1298R):
            break
    else:
        raise ChipError(f"No ADS1298 answered (ID 0x{chip_id:02X}, expected 0x92). " + _explain_id(chip_id))
    if chip_id == _ADS1298R:
        chip.write_register(_REG_RESP, _RESP_OFF)
    gains = [4 * (used_channels >> channel & 1) for channel in range(8)]
    inputs.connect_test_signal(chip, gains, hardware.clock)
    _check_test_signal(chip, hardware, used_channels)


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


def _reset(chip: ads1298.ADS1298, hardware: "Hardware") -> None:
    pin, clock = hardware.reset, hardware.clock
    if pin:
        pin(1)
    clock.sleep_ms(_POWER_UP_MS)
    if pin:
        pin(0)
        clock.sleep_us(_RESET_US)
        pin(1)
    else:
        chip.command(ads1298.CMD_SDATAC)
        chip.command(_CMD_RESET)
    clock.sleep_us(_RESET_US)
    chip.command(ads1298.CMD_SDATAC)  # a reset returns to RDATAC, where registers cannot be read (p38)


def _check_test_signal(chip: ads1298.ADS1298, hardware: "Hardware", used: int) -> None:
    clock = hardware.clock
    chip.command(ads1298.CMD_START)
    samples = []
    for _ in range(12):  # over more than one period of the square wave
        clock.sleep_ms(50)
        samples.append(_read_sample(chip, hardware))
    chip.command(ads1298.CMD_STOP)
    clock.sleep_ms(3)  # the running conversion finishes
    chip.command(_CMD_NONE)
    clock.sleep_ms(3)
    if not hardware.drdy():
        raise ChipError("DRDY is low while the chip is stopped. Check its wire, and that START is low.")
    for channel in range(8):
        codes = [sample[channel] for sample in samples]
        swing = max(codes) - min(codes)
        if used >> channel & 1 and abs(swing - _TEST_SIGNAL_CODES) > _TEST_TOLERANCE_CODES:
            raise ChipError(
                f"Channel {channel + 1} reads {swing * 100 // _TEST_SIGNAL_CODES} % of the chip's "
                "test signal. Check the analog supply and the capacitors on VREFP and VCAP."
            )


def _read_sample(chip: ads1298.ADS1298, hardware: "Hardware") -> "list[int]":
    """RDATA is safe only just after DRDY falls (p40), and DRDY stays low until a clock edge."""
    chip.command(_CMD_NONE)
    polls = 0
    while hardware.drdy():
        polls += 1
        if polls > 400:
            raise ChipError("DRDY never falls. Check its wire, the chip's clock, and CLKSEL.")
        hardware.clock.sleep_us(50)
    reply = chip.exchange(bytes((_CMD_RDATA,)) + bytes(ads1298.SAMPLE_BYTES))
    if reply[1] & 0xF0 != 0xC0:
        raise ChipError(f"A sample began with 0x{reply[1]:02X}, not 0xC_. Check the SPI wiring.")
    return [(int.from_bytes(reply[at : at + 3], "big") ^ 0x800000) - 0x800000 for at in range(4, 28, 3)]
