"""How electrodes reach the chip's inputs. A wiring is data: one of those below, or a board file's own.

A channel is "A" for electrode A against the chip's WCT output, "A-I" for A against I, or "" if unused.
"""

WIRINGS: "dict[str, dict[str, Any]]" = {
    "recommended": {
        "channels": ("A", "C", "E", "F", "H", "I", "M", ""),
        "wct": ("A", "E", "F"),  # their mean is the WCT, and what the drive holds at mid-supply
        "series_ohms": 100_000,  # in each electrode's wire. docs/safety.md says why so much
        "isolation_channel": 8,  # H against mid-supply; 0 if there is none
        "drive_sense": True,  # RLDOUT is wired to RLDIN
    },
    # TI's ADS1298ECG-FE, with the snaps LA on A, RA on I, LL on F, V1 on H, V2 on E, V3 on C and V4 on M.
    "12-lead": {
        "channels": ("", "A-I", "F-I", "E", "C", "M", "", "H"),
        "wct": ("I", "A", "F"),
        "series_ohms": 42_100,
        "isolation_channel": 0,
        "drive_sense": True,
    },
}

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Wiring:
    """Inputs are numbered as the chip does, 1P, 1N, 2P from 0. Masks have channel 1 in bit 0."""

    def __init__(self, description: "str | dict[str, Any]") -> None:
        """Raises ValueError for a wiring that cannot work."""
        if isinstance(description, str):
            if description not in WIRINGS:
                raise ValueError(f"There is no wiring called {description}: choose from {sorted(WIRINGS)}")
            description = WIRINGS[description]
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
