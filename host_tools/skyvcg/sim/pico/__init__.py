"""A Raspberry Pi Pico, emulated by rp2040py, that runs a real MicroPython image.

Importing this package needs no extra. Without the extra, asking for `Pico` or `serve` is a SkyvcgError.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .image import find_image, require_extra

if TYPE_CHECKING:
    from .board import PICO_PINS, Pico
    from .repl import GuestError
    from .server import serve

__all__ = ["PICO_PINS", "GuestError", "Pico", "find_image", "serve"]

_MODULES = {"PICO_PINS": ".board", "Pico": ".board", "GuestError": ".repl", "serve": ".server"}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra()
    return getattr(import_module(_MODULES[name], __name__), name)
