"""Frank's weights, as they fall on a wiring's channels. Needed only at start-up, so the heap gets it back."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vcg.wiring import Wiring

# In thousandths (Circulation 13:737, 1956). Each row sums to zero.
_FRANK = (
    {"A": 610, "C": 171, "I": -781},
    {"F": 655, "M": 345, "H": -1000},
    {"A": 133, "M": 736, "I": -264, "E": -374, "C": -231},
)
_MOST_WEIGHT = const(2000)


def _thirds(wiring: "Wiring", electrode: str) -> "list[int]":
    """Three times each channel's share in the electrode's potential against the WCT."""
    shares = [0] * 8
    channel, side = divmod(wiring.inputs[electrode], 2)
    if side:
        # It is only ever an N input. The WCT's three electrodes sum to zero, which gives its potential.
        pairs = [f"{name}-{electrode}" for name in wiring.wct if name != electrode]
        if len(pairs) != 2 or not all(pair in wiring.channels for pair in pairs):
            raise ValueError(f"{electrode} must be in the WCT, with the other two measured against it")
        for pair in pairs:
            shares[wiring.channels.index(pair)] = -1
        return shares
    if "-" in wiring.channels[channel]:
        shares = _thirds(wiring, wiring.channels[channel].split("-")[1])
    shares[channel] += 3
    return shares


def channel_weights(wiring: "Wiring") -> "list[list[int]]":
    """Eight for each axis. Raises ValueError for a wiring that cannot give them."""
    if sorted(wiring.inputs) != list("ACEFHIM"):
        raise ValueError("The wiring must have A, C, E, F, H, I and M: " + repr(wiring.channels))
    table = []
    for row in _FRANK:
        thirds = [sum(row[name] * _thirds(wiring, name)[channel] for name in row) for channel in range(8)]
        weights = [(third + 1) // 3 for third in thirds]
        sizes = [abs(weight) for weight in weights]
        if sum(sizes) > _MOST_WEIGHT or max(sizes) > 1000:
            raise ValueError("The wiring's weights are too large: measure more against the WCT")
        table.append(weights)
    return table
