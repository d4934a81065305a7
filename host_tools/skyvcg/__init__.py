"""The laptop side of the Skylab vectorcardiograph.

The names in `__all__` are the public interface. The modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from skyvcg.errors import SkyvcgError

if TYPE_CHECKING:
    from skyvcg.stream.payloads import Flag
    from skyvcg.stream.recording import Decoder, Recording, read

__all__ = ["Decoder", "Flag", "Recording", "SkyvcgError", "read"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that `skyvcg --help` does not wait for NumPy.
    if name in __all__:
        return getattr(import_module("skyvcg.stream.recording"), name)
    raise AttributeError(f"module 'skyvcg' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
