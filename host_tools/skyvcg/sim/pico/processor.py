"""The RP2040 and its time: running, resetting, and standing still while the flash is written."""

import struct
from collections.abc import Callable
from typing import Any, cast

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.peripherals.dma import CHAN_ABORT
from rp2040py.peripherals.watchdog import CTRL as WATCHDOG_CTRL
from rp2040py.rp2040 import RP2040

from .flash import PAGE_BYTES, SECTOR_BYTES
from .pio import Compiled, PacedPio
from .repl import GuestError

CYCLE_NANOS = 8  # 125 MHz

_PERIPHERAL_HERTZ = 48_000_000  # as MicroPython sets clk_peri; rp2040py assumes 125 MHz
_ERASE_NANOS = 45e6  # for a sector, and
_PROGRAM_NANOS = 0.4e6  # for a page: typical of the Pico's W25Q16JV
_ROM_TABLE_POINTER = 0x14
_BKPT = 0xBE00


class _SilentLog:
    """rp2040py logs each SEV, each USB packet and each register that it lacks."""

    def debug(self, component_name: str, message: str) -> None:
        pass

    info = warning = debug

    def error(self, component_name: str, message: str) -> None:
        raise GuestError(f"rp2040py cannot go on: {component_name}: {message}")


class Processor:
    """Stands in for rp2040py's Simulator, whose inner loop reads `rp2040`, `clock` and `stopped`."""

    def __init__(self) -> None:
        mcu: Compiled = RP2040()
        self.rp2040 = mcu
        self.clock = mcu.clock
        self.stopped = True
        self.watchdog_resets = 0
        self.timer_start_us = 0
        self.on_reset: list[Callable[[], None]] = []
        self._past_cycles = 0.0  # those that the core's own counter lacks
        self._stalled_until = 0.0
        self._bitten = self._time_is_up = False
        self._deadline = self.clock.create_alarm(self._end_run)

        # At each access the compiled bus looks itself up, in case a subclass overrides it. Binding these
        # methods once spares it making a new bound method each time, which is a third of all its work.
        for name in (f"{way}_uint{bits}" for way in ("read", "write") for bits in (8, 16, 32)):
            setattr(mcu, name, getattr(mcu, name))
        mcu.simulator = self
        mcu.logger = _SilentLog()
        mcu.load_bootrom(BOOTROM_B1)
        mcu.clk_peri = _PERIPHERAL_HERTZ
        mcu.on_break = self._on_breakpoint
        mcu.watchdog.on_watchdog_trigger = self._bite
        for index, address in enumerate((0x50200, 0x50300)):
            mcu.pio[index] = mcu.peripherals[address] = PacedPio(mcu, f"PIO{index}", 7 + 2 * index, index)
        self._traps = {self._trap(b"RE"): self._erase, self._trap(b"RP"): self._program}
        self._correct_peripherals()

    @property
    def busy_cycles(self) -> int:
        return round(self._past_cycles + int(self.rp2040.core.cycles))

    def run(self, nanos: float) -> None:
        self._time_is_up = False
        self._deadline.schedule(nanos)
        while not self._time_is_up:
            self.stopped = False
            if (stall := self._stalled_until - self.clock.nanos) > 0:
                step = min(stall, self.clock.nanos_to_next_alarm)
                self._past_cycles += step / CYCLE_NANOS  # a real core spends them polling the flash
                self.clock.tick(step)
            else:
                execute_batch(cast(Any, self), 1)
            if self._bitten:
                self.watchdog_resets += 1
                self.reset(by_watchdog=True)

    def stall(self, nanos: float) -> None:
        self._stalled_until = self.clock.nanos + nanos

    def reset(self, by_watchdog: bool) -> None:
        """Start again from the flash. Only the watchdog's own reset spares its scratch registers."""
        mcu = self.rp2040
        self._past_cycles += mcu.core.cycles
        self._bitten, self._stalled_until = False, 0.0
        mcu.watchdog.write_uint32(WATCHDOG_CTRL, 0)
        if not by_watchdog:
            mcu.watchdog.reset()
        for channel in mcu.dma.channels:  # rp2040py's reset leaves them busy
            channel.abort()
        mcu.enter_reset(from_watchdog=by_watchdog)
        for listener in self.on_reset:
            listener()
        mcu.leave_reset()

    def _end_run(self) -> None:
        self._time_is_up = self.stopped = True

    def _bite(self) -> None:
        """The reset waits for the end of the instruction, which may be the write that asked for it."""
        self._bitten = self.stopped = True

    def _correct_peripherals(self) -> None:
        mcu = self.rp2040
        for uart in mcu.uart:  # rp2040py raises the transmit interrupt for ever

            def follow_status(uart: Compiled = uart) -> None:
                mcu.set_interrupt(uart.irq, bool(uart._interrupt_status & uart._interrupt_mask))

            uart.check_interrupts = follow_status

        timer = mcu.peripherals[0x40054]
        micros = timer._micros
        timer._micros = lambda: micros() + self.timer_start_us

        divide = mcu.sio.update_hardware_divider

        def divide_uncounted(signed: bool) -> None:  # the guest's own wait for the result is counted already
            cycles = mcu.core.cycles
            divide(signed)
            mcu.core.cycles = cycles

        mcu.sio.update_hardware_divider = divide_uncounted

        read_dma = mcu.dma.read_uint32  # an abort is over at once, but rp2040py reads it as never over
        mcu.dma.read_uint32 = lambda offset: 0 if offset == CHAN_ABORT else read_dma(offset)

    def _trap(self, code: bytes) -> int:
        """Put a breakpoint on the boot ROM's function with this code, and return its address.

        The ROM's flash routines are slow to emulate, and rp2040py's flash would finish in no time.
        """
        mcu = self.rp2040
        entry = mcu.read_uint16(_ROM_TABLE_POINTER)
        while struct.pack("<H", mcu.read_uint16(entry)) != code:
            entry += 4
        address: int = mcu.read_uint16(entry + 2) & ~1
        shift = 8 * (address & 2)
        mcu.bootrom[address // 4] = mcu.bootrom[address // 4] & ~(0xFFFF << shift) | _BKPT << shift
        return address

    def _on_breakpoint(self, code: int) -> None:
        registers = self.rp2040.core.registers
        address = registers[15] - 2
        if address not in self._traps:
            raise GuestError(f"The emulated Pico crashed at 0x{address:08X} (breakpoint {code}).")
        self._stalled_until = self.clock.nanos + self._traps[address](*list(registers)[:3])
        registers[15] = registers[14] & ~1
        self.stopped = True

    def _erase(self, offset: int, count: int, _block_bytes: int) -> float:
        self.rp2040.flash[offset : offset + count] = b"\xff" * count
        return count / SECTOR_BYTES * _ERASE_NANOS

    def _program(self, offset: int, source: int, count: int) -> float:
        """Programming can only clear bits."""
        mcu = self.rp2040
        new = int.from_bytes(bytes(map(mcu.read_uint8, range(source, source + count))))
        old = int.from_bytes(mcu.flash[offset : offset + count])
        mcu.flash[offset : offset + count] = (old & new).to_bytes(count)
        return count / PAGE_BYTES * _PROGRAM_NANOS
