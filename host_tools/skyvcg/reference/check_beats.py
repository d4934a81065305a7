"""The beats check: hands each stretch to the model of its detector."""

from skyvcg.reference.blocks import runs
from skyvcg.reference.check_gebben import check_gebben
from skyvcg.reference.check_skylab import check_skylab
from skyvcg.reference.check_vector import check_vector
from skyvcg.reference.stretches import Stretch
from skyvcg.reference.verdict import Tally

_CHECKS = {"skylab": check_skylab, "gebben": check_gebben, "vector": check_vector}


def check_beats(stretch: Stretch, tally: Tally) -> int:
    """Returns how many of the device's beats were judged. The tally counts frames."""
    name, beats = stretch.settings.detector, 0
    if name not in _CHECKS:
        tally.skip(stretch.frames[0], stretch.frames[-1] + 1, f"no model of the detector {name!r}")
        return 0
    for start, stop in runs(stretch.settings_in_doubt):
        part = stretch.part(start, stop)
        if stretch.settings_in_doubt[start]:
            tally.skip(part.frames[0], part.frames[-1] + 1, "a change of settings may have been lost")
            continue
        judged = _CHECKS[name](part, tally)
        tally.compared += int(judged.sum())
        beats += int((judged & stretch.capture.has_beat[part.rows]).sum())
    return beats
