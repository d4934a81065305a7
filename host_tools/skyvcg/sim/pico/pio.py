"""A PIO block that keeps its own time, whether the core is awake, asleep or waiting for the flash."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

from rp2040py.peripherals import pio_registers as reg
from rp2040py.utils.fifo import FIFO

if TYPE_CHECKING:
    RPPIO = Any  # the compiled class has no useful stub
else:
    from rp2040py.peripherals.pio import RPPIO

Compiled: TypeAlias = Any  # one of rp2040py's compiled objects, whose stubs list few attributes

TICKS_PER_NANO = 32  # state machines count time in 256ths of a cycle at 125 MHz

_NEVER = 1 << 62
_MACHINE_STRIDE = reg.SM1_CLKDIV - reg.SM0_CLKDIV
_JOIN_SHIFT = 30
_FIFO_DEPTHS = {0: (4, 4), 1: (8, 0), 2: (0, 8), 3: (0, 0)}  # transmit and receive, for each join


class PacedPio(RPPIO):  # type: ignore[misc]
    """Sets an alarm for each instruction, and none while every state machine waits.

    rp2040py steps a PIO once for each instruction of the core, and only once for a whole sleep. This
    block always tells that loop that it is stopped, which also makes the loop faster.
    """

    def __init__(self, mcu: Compiled, name: str, first_irq: int, index: int) -> None:
        if RPPIO.__init__ is not object.__init__:  # the compiled class has already done this
            super().__init__(mcu, name, first_irq, index)
        self._clock = mcu.clock
        self._alarm = mcu.clock.create_alarm(self._step)
        self._running: list[Compiled] = []
        self._due = _NEVER
        self.writes = 0  # how often the core has touched the block
        self.after_step: Callable[[Compiled, int], None] | None = (
            None  # given a lone machine and its instruction
        )

    @property
    def cycle_fp(self) -> int:
        """The time, which a state machine asks for when its wait ends."""
        return round(self._clock.nanos * TICKS_PER_NANO)  # type: ignore[no-any-return]

    @cycle_fp.setter
    def cycle_fp(self, value: int) -> None:
        """The clock is the only source of time."""

    def notify_due(self, due: int) -> None:
        if due < self._due:
            self._due = due
            wait = due / TICKS_PER_NANO - self._clock.nanos
            self._alarm.schedule(wait if wait > 0 else 0)

    def check_interrupts(self) -> None:
        """Called at each push and pull, so worth skipping while no interrupt is in use."""
        if self.irq0_int_enable or self.irq1_int_enable:
            super().check_interrupts()

    def write_uint32(self, offset: int, value: int) -> None:
        self.writes += 1
        if reg.SM0_CLKDIV <= offset <= reg.SM3_PINCTRL:
            index, place = divmod(offset - reg.SM0_CLKDIV, _MACHINE_STRIDE)
            self._before_machine_write(self.machines[index], reg.SM0_CLKDIV + place, value)
        super().write_uint32(offset, value)
        super().check_interrupts()
        self.stopped = True
        self._running = [machine for machine in self.machines if machine.enabled]
        self.check_changed_pins()
        now = self.cycle_fp
        for machine in self._running:
            machine.check_wait()
            if not machine.waiting:
                machine.next_due_fp = max(machine.next_due_fp, now)
                self.notify_due(machine.next_due_fp)

    def reset(self) -> None:
        super().reset()
        super().check_interrupts()
        for machine in self.machines:
            machine.tx_fifo, machine.rx_fifo = map(FIFO, _FIFO_DEPTHS[0])
        self._running = []
        self.writes += 1

    def _before_machine_write(self, machine: Compiled, register: int, value: int) -> None:
        """What rp2040py leaves out: joining the FIFOs empties them, and a forced jump ends a wait."""
        if register == reg.SM0_SHIFTCTRL and (value ^ machine.shift_ctrl) >> _JOIN_SHIFT & 3:
            machine.tx_fifo, machine.rx_fifo = map(FIFO, _FIFO_DEPTHS[value >> _JOIN_SHIFT & 3])
            dma = self.rp2040.dma
            dma.clear_dreq(machine.dreq_rx)
            (dma.clear_dreq if machine.tx_fifo.full else dma.set_dreq)(machine.dreq_tx)
        elif register == reg.SM0_INSTR and not value & 0xE000:
            machine.waiting = False

    def _step(self) -> None:
        now, self._due = self._due, _NEVER
        for machine in self._running:
            if not machine.waiting and machine.next_due_fp <= now:
                instruction = self.instructions[machine.pc]
                machine.step()
                self.check_changed_pins()
                if self.after_step and len(self._running) == 1:
                    self.after_step(machine, instruction)
            if not machine.waiting:
                self.notify_due(machine.next_due_fp)
