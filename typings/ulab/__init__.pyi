"""The part of ulab that the firmware uses."""
