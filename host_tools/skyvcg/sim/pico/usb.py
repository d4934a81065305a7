"""The computer at the other end of the USB cable: a full-speed host with one serial port."""

from rp2040py.peripherals import usb as reg
from rp2040py.usb.cdc import USBCDC

from .processor import Processor

_FRAME_NANOS = 1e6
_PACKET_NANOS = _FRAME_NANOS / 19  # full speed fits 19 bulk packets in a frame


class UsbHost:
    """rp2040py enumerates the device. Its host never makes either side wait, so the data goes through here.

    An endpoint that this host leaves armed is one that a real host, or the real device, would NAK.
    """

    def __init__(self, processor: Processor) -> None:
        self.received = bytearray()
        self.enumerated = False
        self._unsent = bytearray()
        self._reading = self._dtr = True
        self._in_control: int | None = None  # where the armed IN buffer's control word is
        self._out_room = 0  # the size of the armed OUT buffer

        self._mcu, self._clock = processor.rp2040, processor.clock
        usb = self._usb = self._mcu.usb_ctrl
        self._cdc = USBCDC(usb)
        self._cdc.on_serial_data = self.received.extend
        self._cdc.on_device_connected = self._on_enumerated
        self._in_alarm = self._clock.create_alarm(self._take_packets)
        self._frame_alarm = self._clock.create_alarm(self._start_frame)
        self._transfer, usb.dpram_updated = usb.dpram_updated, self._on_buffer_control
        self._answer_control, usb.on_endpoint_read = usb.on_endpoint_read, self._on_out_armed
        self._read, usb.read_uint32 = usb.read_uint32, self._read_register
        self._write, usb.write_uint32 = usb.write_uint32, self._write_register
        processor.on_reset.append(self._on_detached)

    @property
    def reading(self) -> bool:
        return self._reading

    @reading.setter
    def reading(self, value: bool) -> None:
        if value != self._reading:
            self._reading = value
            self._poll()

    @property
    def dtr(self) -> bool:
        return self._dtr

    @dtr.setter
    def dtr(self, value: bool) -> None:
        if value != self._dtr:
            self._dtr = value
            if self.enumerated:
                self._cdc.set_control_lines(dtr=value, rts=value)
            self._poll()

    @property
    def unsent(self) -> int:
        return len(self._unsent)

    def send(self, data: bytes) -> None:
        self._unsent += data
        if self._out_room and self._unsent:
            packet = self._unsent[: self._out_room]
            del self._unsent[: self._out_room]
            self._out_room = 0
            self._usb.endpoint_read_done(self._cdc._out_endpoint, packet, _PACKET_NANOS / 1000)

    def _on_enumerated(self) -> None:
        self.enumerated = True
        self._cdc.set_control_lines(dtr=self._dtr, rts=self._dtr)

    def _on_detached(self) -> None:
        self.enumerated, self._in_control, self._out_room = False, None, 0
        self._unsent.clear()

    def _on_out_armed(self, endpoint: int, size: int) -> None:
        if endpoint == self._cdc._out_endpoint:
            self._out_room = size
            self.send(b"")
        else:
            self._answer_control(endpoint, size)

    def _on_buffer_control(self, offset: int, value: int) -> None:
        endpoint = self._cdc._in_endpoint
        if endpoint > 0 and offset == reg.EP0_IN_BUFFER_CONTROL + 8 * endpoint:
            self._in_control = offset if value & reg.USB_BUF_CTRL_AVAILABLE else None
            self._poll()
        else:
            self._transfer(offset, value)

    def _poll(self) -> None:
        if self._in_control is not None:
            both_halves = self._control_word(self._in_control) >> 16 & reg.USB_BUF_CTRL_AVAILABLE
            self._in_alarm.schedule(_PACKET_NANOS * (2 if both_halves else 1))

    def _take_packets(self) -> None:
        if self._in_control is not None and self._reading and self._dtr:
            offset, self._in_control = self._in_control, None
            self._transfer(offset, self._control_word(offset))

    def _control_word(self, offset: int) -> int:
        return int.from_bytes(self._mcu.usb_dpram[offset : offset + 4], "little")

    # rp2040py has no start-of-frame interrupt, by which MicroPython flushes to a port that has just opened.

    def _write_register(self, offset: int, value: int) -> None:
        self._write(offset, value)
        if offset == reg.INTE and value & reg.INTR_DEV_SOF:
            self._frame_alarm.schedule(_FRAME_NANOS - self._clock.nanos % _FRAME_NANOS)

    def _start_frame(self) -> None:
        if self._read(reg.INTE) & reg.INTR_DEV_SOF:
            self._write(reg.SOF_WR, round(self._clock.nanos / _FRAME_NANOS))
            self._usb._int_raw |= reg.INTR_DEV_SOF
            self._usb.check_interrupts()
            self._frame_alarm.schedule(_FRAME_NANOS)

    def _read_register(self, offset: int) -> int:
        if offset == reg.SOF_RD:
            self._usb._int_raw &= ~reg.INTR_DEV_SOF
            self._usb.check_interrupts()
            if self.enumerated:
                self._write(reg.SOF_WR, int(self._clock.nanos // _FRAME_NANOS))
        value: int = self._read(offset)
        return value
