"""How the channels sum to X, Y and Z."""

import micropython
from micropython import const

from vcg import words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vcg.wiring import Wiring

_ZERO = const(1 << 29)
_BLOCK = const(25)

# Frank's weights in thousandths (Circulation 13:737, 1956). Each row sums to zero.
_FRANK = (
    {"A": 610, "C": 171, "I": -781},
    {"F": 655, "M": 345, "H": -1000},
    {"A": 133, "M": 736, "I": -264, "E": -374, "C": -231},
)
_MOST_WEIGHT = const(2000)


@micropython.viper
def sum_axis(channels: ptr32, weights: ptr32, axis: ptr32) -> object:
    """One axis of a block, in units.

    Channels span 21 bits and the weights' sizes add up to 2000 at most, so every partial sum lies
    within 2000 x 2^20, just under 2^31.
    """
    zero = _ZERO
    w0 = weights[0] - zero
    w1 = weights[1] - zero
    w2 = weights[2] - zero
    w3 = weights[3] - zero
    w4 = weights[4] - zero
    w5 = weights[5] - zero
    w6 = weights[6] - zero
    w7 = weights[7] - zero
    for i in range(_BLOCK):
        total = (
            (channels[0] - zero) * w0
            + (channels[1] - zero) * w1
            + (channels[2] - zero) * w2
            + (channels[3] - zero) * w3
            + (channels[4] - zero) * w4
            + (channels[5] - zero) * w5
            + (channels[6] - zero) * w6
            + (channels[7] - zero) * w7
        )
        axis[i] = ((total + 512) >> 10) + zero
        channels = ptr32(uint(channels) + 32)


class Montage:
    """Frank's lead system on a wiring's channels."""

    name = "frank"

    def __init__(self, wiring: "Wiring") -> None:
        if sorted(wiring.inputs) != list("ACEFHIM"):
            raise ValueError("The wiring must have A, C, E, F, H, I and M: " + repr(wiring.channels))
        self.wiring = wiring
        self.weights = []
        self.dependencies = []  # masks of the channels whose failure spoils each axis
        for row in _FRANK:
            thirds = [sum(row[name] * wiring.thirds(name)[channel] for name in row) for channel in range(8)]
            weights = [(third + 1) // 3 for third in thirds]
            if sum(abs(weight) for weight in weights) > _MOST_WEIGHT:
                raise ValueError("The wiring's weights are too large: measure more against the WCT")
            self.weights.append(words.pack(weights))
            used = sum(1 << channel for channel in range(8) if weights[channel])
            self.dependencies.append(used | wiring.common_channels)
