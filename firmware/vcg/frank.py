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


def channel_weights(wiring: "Wiring") -> "list[list[int]]":
    """Eight for each axis. Raises ValueError for a wiring that cannot give them."""
    if sorted(wiring.inputs) != list("ACEFHIM"):
        raise ValueError("The wiring must have A, C, E, F, H, I and M: " + repr(wiring.channels))
    table = []
    for row in _FRANK:
        thirds = [sum(row[name] * wiring.thirds(name)[channel] for name in row) for channel in range(8)]
        weights = [(third + 1) // 3 for third in thirds]
        sizes = [abs(weight) for weight in weights]
        if sum(sizes) > _MOST_WEIGHT or max(sizes) > 1000:
            raise ValueError("The wiring's weights are too large: measure more against the WCT")
        table.append(weights)
    return table
