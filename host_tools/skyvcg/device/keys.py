"""The Wi-Fi keys that this computer holds: a file for each device, which only the user can read."""

import json
import os
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from skyvcg.errors import SkyvcgError

KEY_BYTES = 32


@dataclass(frozen=True)
class DeviceKey:
    id: str
    """16 hex digits. It is no secret."""
    key: bytes = field(repr=False)
    address: str
    """HOST:PORT, as `flash` last knew it."""
    access_point: bool


def key_folder() -> Path:
    if chosen := os.environ.get("SKYVCG_KEYS"):
        return Path(chosen)
    if configured := os.environ.get("APPDATA" if os.name == "nt" else "XDG_CONFIG_HOME"):
        return Path(configured, "skyvcg", "keys")
    try:
        home = Path.home()
    except RuntimeError as error:
        raise SkyvcgError("There is no home folder to keep Wi-Fi keys in. Set SKYVCG_KEYS.") from error
    return home / ("Library/Application Support" if sys.platform == "darwin" else ".config") / "skyvcg/keys"


def key_path(device_id: str) -> Path:
    return key_folder() / f"{device_id}.json"


def save_key(device: DeviceKey) -> None:
    """The file is private from its first byte, and takes the place of the old one only once it is on disk."""
    path = key_path(device.id)
    stored = {"key": device.key.hex(), "address": device.address, "access_point": device.access_point}
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor, partial = tempfile.mkstemp(".partial", dir=path.parent)
        try:
            with open(descriptor, "w") as file:
                json.dump(stored, file)
                file.flush()
                os.fsync(descriptor)
            os.replace(partial, path)
        finally:
            Path(partial).unlink(missing_ok=True)
    except OSError as error:
        raise SkyvcgError(
            f"Cannot save the Wi-Fi key in {path.parent}: {error.strerror}. SKYVCG_KEYS names another place."
        ) from error


def load_key(device_id: str) -> DeviceKey | None:
    path = key_path(device_id)
    try:
        stored = json.loads(path.read_bytes())
        key = bytes.fromhex(stored["key"])
        if len(key) != KEY_BYTES:
            raise ValueError
        return DeviceKey(device_id, key, str(stored["address"]), bool(stored["access_point"]))
    except FileNotFoundError:
        return None
    except OSError as error:
        raise SkyvcgError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, TypeError, KeyError):
        raise SkyvcgError(f"{path} is damaged. Run `skyvcg flash` over USB to get the key again.") from None


def known_devices() -> list[DeviceKey]:
    """A damaged file is passed over."""
    devices = []
    for path in sorted(key_folder().glob("[0-9a-f]" * 16 + ".json")):
        with suppress(SkyvcgError):
            devices.append(load_key(path.stem))
    return [device for device in devices if device]


def forget_key(device_id: str) -> None:
    with suppress(OSError):  # it opens nothing any more
        key_path(device_id).unlink()
