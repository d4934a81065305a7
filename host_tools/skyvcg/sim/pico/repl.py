"""MicroPython's raw REPL, from the host's side."""

from collections.abc import Callable

_INTERRUPT_AND_ENTER = b"\r\x03\r\x01"
_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_END = b"\x04"
_TRIES = 20
_TRY_SECONDS = 0.25


class GuestError(Exception):
    """The program on the emulated Pico raised an exception, crashed or did not answer."""


class RawRepl:
    def __init__(
        self,
        send: Callable[[bytes], None],
        received: bytearray,
        run_until: Callable[[Callable[[], object], float], bool],
    ) -> None:
        self._send, self._received, self._run_until = send, received, run_until

    def launch(self, code: str) -> None:
        received = self._received
        for _ in range(_TRIES):  # a Ctrl-C that comes during the boot is lost
            received.clear()
            self._send(_INTERRUPT_AND_ENTER)
            if self._run_until(lambda: received.endswith(_PROMPT), _TRY_SECONDS):
                break
        else:
            raise GuestError(f"The emulated Pico did not enter the raw REPL. {self._last_words()}")
        self._send((code or "pass").encode() + _END)  # no code at all would ask for a soft reset
        if not self._run_until(lambda: _PROMPT + b"OK" in received, _TRIES * _TRY_SECONDS):
            raise GuestError(f"The emulated Pico did not accept the code. {self._last_words()}")
        del received[: received.index(_PROMPT + b"OK") + len(_PROMPT) + 2]

    def finish(self, seconds: float) -> str:
        received = self._received
        if not self._run_until(lambda: received.endswith(_END + b">") and received.count(_END) > 1, seconds):
            raise GuestError(f"The code was still running after {seconds} emulated s. {self._last_words()}")
        text = received[:-2].decode(errors="replace").replace("\r\n", "\n")
        received.clear()
        output, _, traceback = text.rpartition(_END.decode())
        if traceback:
            raise GuestError(output + traceback.rstrip())
        return output

    def _last_words(self) -> str:
        return f"It last sent {bytes(self._received[-200:])!r}."
