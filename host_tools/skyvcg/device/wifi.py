"""Reaching a device over Wi-Fi: where it is, and the handshake. docs/wifi.md gives the bytes."""

import hmac
import secrets
import socket
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

from skyvcg.device.keys import key_folder, known_devices, load_key
from skyvcg.device.wifi_port import WifiPort
from skyvcg.errors import SkyvcgError

TCP_PORT = 7997
ACCESS_POINT_HOST = "192.168.4.1"  # on both the Pico W and the ESP32

_GREETING = b"VCG1"
_ID_BYTES, _NONCE_BYTES, _PROOF_BYTES = 8, 16, 32

_PATIENCE_SECONDS = 8.0
_CONNECT_SECONDS = 1.0  # a fresh try beats TCP's own, which come ever more rarely
_ANSWER_SECONDS = 2.0
_PAUSE_SECONDS = 0.05
_REFUSALS = 5  # a crowded device also hangs up on a caller with the right key
_GET_THE_KEY = "Plug it in by USB and run `skyvcg flash`, which fetches its key."


class _RefusedError(Exception):
    """The device hung up on our proof."""


def locate(name: str) -> tuple[str, int]:
    """The host and port that `wifi` or `wifi://HOST[:PORT]` stands for. It connects to nothing."""
    url = f"wifi://{_default_address()}" if name == "wifi" else name
    try:
        parts = urlsplit(url)
        if (
            parts.hostname
            and parts.port != 0
            and not (parts.path.strip("/") or parts.query or parts.username)
        ):
            parts.hostname.encode("idna")
            return parts.hostname, parts.port or TCP_PORT
    except ValueError:
        pass
    raise SkyvcgError(f"Cannot open {url}: write it as wifi://HOST or wifi://HOST:PORT.")


def _default_address() -> str:
    devices = known_devices()
    if not devices:
        raise SkyvcgError(
            f"There is no Wi-Fi key in {key_folder()}. Plug the device in by USB, and run "
            "`skyvcg flash --wifi ap`, or a plain `skyvcg flash` if it is set up already."
        )
    likely = [device for device in devices if device.access_point] or devices
    if len(addresses := sorted({device.address for device in likely})) > 1:
        choices = ", ".join(f"wifi://{address}" for address in addresses)
        raise SkyvcgError(f"This computer knows more than one device. Choose with --port: {choices}.")
    return addresses[0]


@contextmanager
def open_wifi(name: str) -> Iterator[WifiPort]:
    with closing(WifiPort(_connect(*locate(name)))) as port:
        yield port


def _connect(host: str, port: int) -> socket.socket:
    where, deadline = f"{host}:{port}", time.monotonic() + _PATIENCE_SECONDS
    refusals, reached = 0, False
    while True:
        try:
            peer = socket.create_connection((host, port), _CONNECT_SECONDS)
        except (TimeoutError, ConnectionResetError):
            pass
        except OSError as error:
            raise SkyvcgError(_nothing_answers(where, f" ({error.strerror or error})")) from error
        else:
            reached, admitted = True, False
            try:
                _shake_hands(peer, where)
                admitted = True
                return peer
            except _RefusedError as error:
                refusals += 1
                if refusals == _REFUSALS:
                    raise SkyvcgError(
                        f"Device {error} refused this computer's key, so it has a newer one. {_GET_THE_KEY}"
                    ) from None
            except OSError:
                refusals = 0
            finally:
                if not admitted:
                    peer.close()
        if time.monotonic() > deadline:
            if not reached:
                raise SkyvcgError(_nothing_answers(where, ""))
            raise SkyvcgError(
                f"{where} takes the connection but does not finish the handshake. It may be busy with USB or "
                "another computer, or it may not be a skyvcg device."
            )
        time.sleep(_PAUSE_SECONDS)


def _nothing_answers(where: str, cause: str) -> str:
    return (
        f"Nothing answers at {where}{cause}. Check that the device is on, and that this computer has joined "
        "its network. Over USB, `skyvcg flash` shows its address."
    )


def _shake_hands(peer: socket.socket, where: str) -> None:
    peer.settimeout(_ANSWER_SECONDS)
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    challenge = _receive(peer, len(_GREETING))
    if challenge != _GREETING:
        raise SkyvcgError(f"What answers at {where} is not a skyvcg device, or has other firmware.")
    challenge += _receive(peer, _ID_BYTES + _NONCE_BYTES)
    device_id = challenge[len(_GREETING) :][:_ID_BYTES].hex()
    if not (device := load_key(device_id)):
        raise SkyvcgError(f"This computer has no key for device {device_id} at {where}. {_GET_THE_KEY}")
    nonce = secrets.token_bytes(_NONCE_BYTES)
    peer.sendall(nonce + hmac.digest(device.key, b"host" + challenge + nonce, "sha256"))
    try:
        proof = _receive(peer, _PROOF_BYTES)
    except ConnectionError:
        raise _RefusedError(device_id) from None
    if not hmac.compare_digest(proof, hmac.digest(device.key, b"device" + challenge + nonce, "sha256")):
        raise SkyvcgError(f"What answers at {where} says it is {device_id}, but does not have its key.")


def _receive(peer: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (more := peer.recv(size - len(data))):
            raise ConnectionAbortedError
        data += more
    return data
