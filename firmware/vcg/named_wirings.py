"""The wirings that have a name. Needed only at start-up, so the heap gets it back."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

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


def describe(wiring: "str | dict[str, Any]") -> "dict[str, Any]":
    """From a name, or from a board file's own dictionary."""
    if not isinstance(wiring, str):
        return wiring
    if wiring not in WIRINGS:
        raise ValueError(f"There is no wiring called {wiring}: choose from {sorted(WIRINGS)}")
    return WIRINGS[wiring]
