"""What the checks must know of the device's montage: Frank's seven electrodes and a WCT, or pairs."""

from collections.abc import Iterable
from dataclasses import dataclass

from skyvcg.analysis import wiring
from skyvcg.stream.payloads import Settings


@dataclass(frozen=True)
class Harness:
    settings: Settings

    @property
    def is_frank(self) -> bool:
        """It may have sensors too."""
        return wiring.is_frank(self.settings)

    @property
    def electrodes(self) -> list[str]:
        """In the order of their bits in a mask, and of their checks. G is not among them."""
        return self.settings.named(0xFF, 0xFF)

    @property
    def contacts(self) -> list[str]:
        """With G, in the order of their rows. A montage of sensors alone has none."""
        if self.is_frank:
            return sorted([*self.electrodes, "G"])
        names = self.settings.legend.electrodes if self.settings.legend else ()
        return [*names, "G"] if names else []

    @property
    def axes(self) -> tuple[str, ...]:
        return wiring.axes_of(self.settings.legend)

    def partner(self, name: str) -> str:
        """The other electrode of the first pair that has this one."""
        pairs = (text.split("-") for text in self.settings.electrodes)
        return next(other for pair in pairs if name in pair for other in pair if other != name)

    def all_off(self, loose: Iterable[str]) -> bool:
        return wiring.all_off(self.settings, loose)

    def label(self, *names: str) -> str:
        return wiring.electrode_names(self.settings, names)
