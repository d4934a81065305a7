"""The beats check: hands each stretch to the model of its detector."""

from collections.abc import Callable
from functools import partial

from skyvcg.reference.blocks import Bools, runs
from skyvcg.reference.check_gebben import check_gebben
from skyvcg.reference.check_skylab import check_skylab
from skyvcg.reference.check_vector import check_vector
from skyvcg.reference.stretches import Stretch
from skyvcg.reference.verdict import Tally
from skyvcg.reference.windows import Relay


class BeatsCheck:
    def __init__(self) -> None:
        self.tally = Tally("beats")
        """It counts frames."""
        self.judged = 0
        """How many of the device's beats were judged."""
        self._checks: dict[str, Callable[[Stretch, Tally], Bools]] = {
            "skylab": check_skylab,  # it forgets everything within a lead-in
            "gebben": partial(check_gebben, relay=Relay()),
            "vector": partial(check_vector, relay=Relay()),
        }

    def add(self, stretch: Stretch) -> None:
        name, tally = stretch.settings.detector, self.tally
        if name not in self._checks:
            tally.skip(stretch.frames[0], stretch.frames[-1] + 1, f"no model of the detector {name!r}")
            return
        for start, stop in runs(stretch.settings_in_doubt):
            part = stretch.part(start, stop)
            if stretch.settings_in_doubt[start]:
                tally.skip(part.frames[0], part.frames[-1] + 1, "a change of settings may have been lost")
                continue
            judged = self._checks[name](part, tally) & tally.owns(part.frames)
            tally.compared += int(judged.sum())
            self.judged += int((judged & stretch.capture.has_beat[part.rows]).sum())
