"""Why the heart rate reads as it does. The numbers are the stream's."""

from micropython import const

MEASURED = const(0)
BELOW_RANGE = const(1)
ABOVE_RANGE = const(2)
COUNTING = const(3)
LEARNING = const(4)
NO_BEATS = const(5)
NO_SIGNAL = const(6)
OFF_SCALE = const(7)
ELECTRODE_OFF = const(8)
CALIBRATING = const(9)
TOO_NOISY = const(10)
NO_ECG = const(11)
