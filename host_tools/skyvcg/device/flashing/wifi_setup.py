"""What a board's wifi.json holds, and what the options of `flash` make of it."""

import json
import secrets
from dataclasses import asdict, dataclass, field, replace

from skyvcg.device.flashing.advice import stock_name
from skyvcg.device.flashing.remote import Remote
from skyvcg.device.keys import KEY_BYTES, DeviceKey
from skyvcg.device.wifi import ACCESS_POINT_HOST, TCP_PORT
from skyvcg.errors import SkyvcgError
from skyvcg.firmware_files import BoardFile

WIFI_FILE = "wifi.json"

_ID_BYTES = 8
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that looks like another
_PICO_W_RADIO_PINS = {23, 24, 25, 29}


@dataclass(frozen=True)
class WifiChoices:
    """With none made, the board keeps what it has."""

    access_point: bool = False
    network: str | None = None
    password: str = field(default="", repr=False)
    off: bool = False
    new_key: bool = False


@dataclass(frozen=True)
class WifiSetup:
    """The file's fields. The secrets come last, beyond what an error quotes of a garbled answer."""

    id: str
    access_point: bool
    port: int
    ssid: str
    password: str = field(repr=False)
    key: str = field(repr=False)

    def encode(self) -> bytes:
        # MicroPython's json does not join the two halves of an escaped emoji.
        return json.dumps(asdict(self), ensure_ascii=False).encode()

    def device_key(self, address: str | None = None) -> DeviceKey:
        """Until the board has given its `address` on a network, its mDNS name stands in."""
        host = ACCESS_POINT_HOST if self.access_point else f"{_name(self.id)}.local"
        return DeviceKey(
            self.id, bytes.fromhex(self.key), address or f"{host}:{self.port}", self.access_point
        )


def parse(content: bytes) -> WifiSetup | None:
    """None if the firmware would refuse it."""
    try:
        stored = json.loads(content)
        setup = WifiSetup(**{name: stored[name] for name in WifiSetup.__annotations__})
        if any(type(stored[name]) is not kind for name, kind in WifiSetup.__annotations__.items()):
            return None
        check_login(setup.ssid, setup.password)
        identity, key = bytes.fromhex(setup.id), bytes.fromhex(setup.key)
    except (ValueError, TypeError, KeyError, SkyvcgError):
        return None
    sound = (len(identity), len(key)) == (_ID_BYTES, KEY_BYTES) and 0 < setup.port <= 0xFFFF
    return replace(setup, id=identity.hex()) if sound and (setup.password or not setup.access_point) else None


def check_login(network: str, password: str) -> None:
    """An open network has no password."""
    try:
        name_bytes, password_bytes = len(network.encode()), len(password.encode())
    except UnicodeError:
        raise SkyvcgError("The network's name and password must be UTF-8 text.") from None
    if not 0 < name_bytes <= 32:
        raise SkyvcgError(f"A network's name takes 1 to 32 bytes, and this one takes {name_bytes}.")
    if password and not 8 <= password_bytes <= 63:
        raise SkyvcgError("A network's password has 8 to 63 characters, or none if the network is open.")


def check_radio(board: BoardFile, remote: Remote) -> None:
    if stock_name(board) == "pico":
        raise SkyvcgError("A Pico has no radio. If this board is a Pico W, use --board pico_w.")
    if not remote.has_radio():
        raise SkyvcgError(
            "This board's MicroPython has no Wi-Fi. It takes an ESP32, or a Pico W with the RPI_PICO_W image."
        )
    for name, pin in (board.pins | board.card_pins).items():
        if board.port == "rp2" and pin in _PICO_W_RADIO_PINS:
            raise SkyvcgError(
                f"{board.path}: {name} cannot be on GPIO {pin}, which serves the Pico W's radio."
            )


def decide(before: WifiSetup | None, choices: WifiChoices) -> WifiSetup | None:
    """The id and the key outlast a change of network."""
    if choices.off:
        return None
    if not (before or choices.access_point or choices.network is not None):
        if choices.new_key:
            raise SkyvcgError("The board has no Wi-Fi key to renew. Add --wifi ap or --wifi-network NAME.")
        return None
    setup = before or WifiSetup(secrets.token_hex(_ID_BYTES), False, TCP_PORT, "", "", "")
    if choices.new_key or not before:
        setup = replace(setup, key=secrets.token_hex(KEY_BYTES))
    if choices.network is not None:
        return replace(setup, access_point=False, ssid=choices.network, password=choices.password)
    if choices.new_key if setup.access_point else choices.access_point:
        password = "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(4))
        return replace(setup, access_point=True, ssid=_name(setup.id), password=password)
    return setup


def _name(device_id: str) -> str:
    """Of its access point, and its host name."""
    return f"skyvcg-{device_id[:6]}"
