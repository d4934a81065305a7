"""Where mains may be found. Frequencies are by the chip's clock, so mains is seldom at its own."""

NOMINAL_HZ = (50, 60)
MOST_STRAY = 0.025
"""As a share of the nominal frequency. The chip's clock may be 2 % off, and the mains 0.5 %."""
