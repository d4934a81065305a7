"""What the recent beats' timing says about a candidate."""

from array import array

from micropython import const

from vcg.detectors.vector.logs import log2

_ZERO = const(1 << 29)
_ONE = const(256)
_FAR = const(154)  # 0.6
_LOG_400 = const(2213)
_LOG_1000 = const(2551)
_LOG_700 = const(2420)
_FULL_MEMORY = const(8)


def _distance(octaves: int) -> int:
    return _FAR if octaves > _FAR or octaves < -_FAR else octaves if octaves > 0 else -octaves


class Rhythm:
    """`beats` counts them up to 8, and 0 means that nothing is known. Means are 16 times finer."""

    def __init__(self) -> None:
        self.beats = 0
        self._usual_ms = self._log_usual = self._log_interval = 0
        self._unevenness = self._likeness = 0

    def describe(self, features: "array[int]", since_ms: int) -> None:
        """Write features 19 to 27, for a candidate so long after the last beat."""
        beats = self.beats
        log_since = log2(since_ms)
        features[19] = (log_since if log_since < _LOG_1000 else _LOG_1000) - _LOG_400 + _ZERO
        features[20] = 2 * _ONE // (beats + 1) + _ZERO
        if beats < 2:
            for i in range(21, 28):
                features[i] = _ZERO
            return
        late = log_since - self._log_usual
        features[21] = (self._likeness >> 4) + _ZERO
        features[22] = 2 * (_ONE if late > _ONE else late if late > -2 * _ONE else -2 * _ONE) + _ZERO
        features[23] = 4 * _distance(late) + _ZERO
        features[24] = 4 * _distance(late - _ONE) + _ZERO
        features[25] = 4 * _distance(log_since - self._log_interval) + _ZERO
        features[26] = (self._unevenness >> 2) + _ZERO
        features[27] = self._log_usual - _LOG_700 + _ZERO

    def learn(self, features: "array[int]", since_ms: int, trust: int) -> None:
        """The candidate was a beat. `trust` is in 1024."""
        beats = self.beats
        if beats:
            step = trust // beats
            uneven, interval = 16 * _ONE // 5, 16 * since_ms
            if beats > 1:
                uneven, interval = 4 * (features[23] - _ZERO), min(interval, 2 * self._usual_ms)
            self._unevenness += (uneven - self._unevenness) * step >> 10
            self._likeness += (16 * (features[7] - _ZERO) - self._likeness) * step >> 10
            self._usual_ms += (interval - self._usual_ms) * step >> 10
            self._log_usual = log2(self._usual_ms) - 4 * _ONE
            self._log_interval = log2(since_ms)
        if beats < _FULL_MEMORY:
            self.beats = beats + 1
