"""The Skylab vectorcardiograph. Runs under MicroPython and imports nothing from the host."""

VERSION = "0.1.0"
