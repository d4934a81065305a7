"""What the signal chain asks of a beat detector. Only the type checker reads this file."""

from typing import Any, Protocol

class Detector(Protocol):
    """Only its constructor allocates."""

    name: str
    all_axes: bool
    latency_ms: int
    """The longest that a beat takes to be reported, from its R wave."""
    beat_age: int
    """After `process`: the samples from a new beat's R wave to the end of the block, or 0."""
    quality: int
    """That beat's, from 0 to 100."""

    def restart(self) -> None:
        """The next block does not follow from the last."""
    def process(self, *block: Any) -> int:  # noqa: ANN401
        """Takes the source axis's samples, or with `all_axes` what vector.Detector.process says.

        Returns 0, or the rate state that says why there can be no rate now.
        """
