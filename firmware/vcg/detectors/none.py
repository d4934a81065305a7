"""Takes the detector's place in a montage with no ECG."""

from vcg import rate_states


class Detector:
    name = "none"
    all_axes = True
    latency_ms = beat_age = quality = 0

    def restart(self) -> None:
        pass

    def process(self, axes: object, source: int, loose: int, railed: int, tend: object) -> int:
        return rate_states.NO_ECG
