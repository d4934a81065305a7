"""The Skylab vectorcardiograph. Runs under MicroPython and imports nothing from the host."""

import sys

VERSION = "0.2.0"


def forget(module: object) -> None:
    """Let the heap have back a module that has done its work. It must hold no viper, which stays."""
    name: str = module.__name__  # type: ignore[attr-defined]
    package, _, leaf = name.rpartition(".")
    del sys.modules[name]
    delattr(sys.modules[package], leaf)
