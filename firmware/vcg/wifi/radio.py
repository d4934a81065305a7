"""Keeps the radio on its network, and the door open on the radio's own address."""

import network
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from vcg.wifi.door import Door

_LOOK_MS = const(250)
_RETRY_MS = const(2000)
_REJOIN_MS = const(15_000)  # a join and its DHCP may take ten seconds, and another would cut it short


class Radio:
    """`report` is the payload of a radio frame. Nothing here waits, and only a change allocates."""

    def __init__(self, wlan: "Any", door: "Door", port: int, login: "tuple[str, str] | None") -> None:
        """`login` is a network's name and password, or None for the device's own access point."""
        self._wlan = wlan
        self.door = door
        self._port = port
        self._login = login
        name = login[0].encode() if login else b""
        self._failures = {
            network.STAT_NO_AP_FOUND: b"\0" + name + b" is not in range on 2.4 GHz",
            network.STAT_WRONG_PASSWORD: b"\0" + name + b" refused the password",
        }
        self.report = self._joining = b"\0joining " + name if login else b"\0starting"
        self._look_ms = self._rejoin_ms = 0
        self._rejoins_itself = False

    def join(self) -> None:
        self._rejoin_ms = _REJOIN_MS
        if self._login:
            try:
                # An ESP32 tries for ever, and raises if it is asked again. A Pico W has no such setting.
                self._rejoins_itself = self._wlan.config("reconnects") < 0
            except ValueError:
                pass
            self._wlan.connect(self._login[0], self._login[1])

    def watch(self, elapsed_ms: int) -> None:
        self._look_ms -= elapsed_ms
        if self._look_ms > 0:
            return
        self._look_ms = _LOOK_MS
        try:
            if self._login and not self._wlan.isconnected():
                self._seek()
            elif not self.door.is_open:
                self._listen()
        except (OSError, RuntimeError, MemoryError) as error:
            self.door.close()
            self.report = b"\0cannot listen: " + str(error).encode()
            self._look_ms = _RETRY_MS

    def close(self) -> None:
        self.door.close()
        try:
            self._wlan.active(False)
        except (OSError, RuntimeError):
            pass

    def _seek(self) -> None:
        if self.door.is_open:
            self.door.close()  # the address may be another when the network is back
            self.report = self._joining
        self.report = self._failures.get(self._wlan.status(), self.report)
        if not self._rejoins_itself:
            self._rejoin_ms -= _LOOK_MS
            if self._rejoin_ms <= 0:
                self.join()

    def _listen(self) -> None:
        host = self._wlan.ifconfig()[0]
        if host == "0.0.0.0":
            raise OSError("the radio has no IPv4 address")
        self.door.open(host, self._port)
        self.report = b"\1" + f"{host}:{self._port}".encode()
        self._rejoin_ms = _RETRY_MS
