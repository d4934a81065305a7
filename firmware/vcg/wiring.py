"""How electrodes reach the chip's inputs. A wiring is data: a named one, or a board file's own.

A channel is "A" for electrode A against the chip's WCT output, "A-I" for A against I, or "" if unused.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Wiring:
    """Inputs are numbered as the chip does, 1P, 1N, 2P from 0. Masks have channel 1 in bit 0."""

    def __init__(self, description: "dict[str, Any]") -> None:
        """Raises ValueError for a wiring that cannot work."""
        self.channels: tuple[str, ...] = tuple(description["channels"])
        self.wct: tuple[str, ...] = tuple(description["wct"])
        self.series_ohms: int = description.get("series_ohms", 0)
        self.isolation_channel: int = description.get("isolation_channel", 0)
        self.drive_sense: bool = description.get("drive_sense", False)
        if len(self.channels) != 8 or len(set(self.wct)) != 3:
            raise ValueError("A wiring needs eight channels, and three electrodes for the WCT")

        # An electrode that feeds several inputs carries lead-off current on the first only.
        self.inputs: dict[str, int] = {}
        for channel, text in enumerate(self.channels):
            for side, name in enumerate(text.split("-") if text else ()):
                self.inputs.setdefault(name, 2 * channel + side)
        if any(self.inputs.get(name, 8) >= 8 for name in self.wct):
            raise ValueError("The WCT's electrodes must be on channels 1 to 4: only those reach it")
        self.used_channels = sum(1 << channel for channel in range(8) if self.channels[channel])
        self.sensed_p, self.sensed_n = self.masks(list(self.inputs))
        self.common_channels = sum(
            1 << channel for channel in range(8) if set(self.channels[channel].split("-")) & set(self.wct)
        )

    def masks(self, electrodes: "list[str] | tuple[str, ...]") -> "tuple[int, int]":
        """The channels that have these electrodes on their P input, and on their N input."""
        masks = [0, 0]
        for name in electrodes:
            masks[self.inputs[name] & 1] |= 1 << (self.inputs[name] >> 1)
        return masks[0], masks[1]

    def thirds(self, electrode: str) -> "list[int]":
        """Three times each channel's share in the electrode's potential against the WCT."""
        shares = [0] * 8
        channel, side = divmod(self.inputs[electrode], 2)
        if side:
            # It is only ever an N input. The WCT's three electrodes sum to zero, which gives its potential.
            pairs = [f"{name}-{electrode}" for name in self.wct if name != electrode]
            if len(pairs) != 2 or not all(pair in self.channels for pair in pairs):
                raise ValueError(f"{electrode} must be in the WCT, with the other two measured against it")
            for pair in pairs:
                shares[self.channels.index(pair)] = -1
            return shares
        if "-" in self.channels[channel]:
            shares = self.thirds(self.channels[channel].split("-")[1])
        shares[channel] += 3
        return shares
