"""What the checks must know of the device's montage: Frank's seven electrodes and a WCT, or pairs."""

from collections.abc import Iterable
from dataclasses import dataclass

from skyvcg.stream.montage import FRANK
from skyvcg.stream.payloads import ALL_LOOSE, AXES, Settings, both_names


@dataclass(frozen=True)
class Harness:
    settings: Settings

    @property
    def is_frank(self) -> bool:
        """It may have sensors too."""
        return self.settings.montage == FRANK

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
        legend = self.settings.legend
        return AXES[: len(legend.of_kind("ecg"))] if legend and not self.is_frank else AXES

    def partner(self, name: str) -> str:
        """The other electrode of the first pair that has this one."""
        pairs = (text.split("-") for text in self.settings.electrodes)
        return next(other for pair in pairs if name in pair for other in pair if other != name)

    def all_off(self, loose: Iterable[str]) -> bool:
        return len(set(loose)) >= (ALL_LOOSE if self.is_frank else max(len(self.electrodes), 1))

    def label(self, *names: str) -> str:
        return both_names(names) if self.is_frank else ", ".join(names)
