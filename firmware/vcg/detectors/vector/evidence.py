"""What one axis says about a candidate, and what it remembers of past beats. Sizes are in log2 mV."""

from array import array

import micropython
from micropython import const

from vcg import words
from vcg.detectors.vector.logs import exp2, log2

_ZERO = const(1 << 29)
_ONE = const(256)

# The layout of bands.py's `trace`.
_MID = const(1 << 15)
_SHARP = const(128)
_BROAD = const(160)
_FLOOR = const(192)

# An axis's memory. All but _LAST are 16 times finer than what they average.
_TAPS = const(17)  # the template comes first
_LEVEL = const(17)
_BROAD_LEVEL = const(18)
_LAST = const(19)

_FAINT = const(-13 * _ONE // 2)  # 11 uV
_LEAST_POWER = const(12)  # 0.0001 mV squared
_AVERAGED = const(14)
_MAXIMA = const(17)
FEATURES = const(19)


def new_memory() -> "array[int]":
    """That of an axis which has shown nothing."""
    return words.pack([0] * _TAPS + [-8 * 16 * _ONE, -8 * 16 * _ONE, -8 * _ONE])


@micropython.viper
def clarity(trace: ptr16, memory: ptr32, frame: int, known: int) -> int:
    """The axis's weight before scaling, from ONE to 256 x ONE, or 0 if it is too faint to use."""
    size = trace[_SHARP + (frame & 31)] - _MID
    level = memory[_LEVEL] - _ZERO >> 4 if known else size
    if level <= _FAINT and size <= _FAINT:
        return 0
    level -= trace[_FLOOR] - _MID
    return int(exp2(0 if level < 0 else 8 * _ONE if level > 4 * _ONE else 2 * level))


@micropython.viper
def shows_beats(memory: ptr32) -> bool:
    return memory[_LEVEL] - _ZERO > 16 * _FAINT


@micropython.viper
def find_peak(trace: ptr16, centre: int) -> int:
    """The R wave: 8 times its index in `trace`, plus 3, plus its offset from there of -3 to 2 ms."""
    best = centre
    top = -1
    for at in range(centre - 22, centre + 16):
        size = trace[at & 127] - _MID
        size *= 83 - (at - centre if at > centre else 0)  # the end of a wide QRS is not its R wave
        if size < 0:
            size = 0 - size
        if size > top:
            top = size
            best = at
    sign = 1 if trace[best & 127] >= _MID else -1
    before = (trace[best - 1 & 127] - _MID) * sign
    after = (trace[best + 1 & 127] - _MID) * sign
    bend = 2 * (trace[best & 127] - _MID) * sign - before - after
    shift = 5 * (after - before) // (2 * bend) if bend > 0 else 0
    return 8 * best + 3 + (-3 if shift < -3 else 2 if shift > 2 else shift)


@micropython.viper
def weigh(seen: ptr32, trace: ptr16, memory: ptr32, frame: int, peak: int, known: int) -> object:
    """Write the axis's features. Waveforms stay within 5,600, so 17 products sum to under 2^30."""
    size = trace[_SHARP + (frame & 31)] - _MID
    widest = 0
    for at in range(frame - 1, frame + 2):
        if trace[_BROAD + (at & 31)] > widest:
            widest = trace[_BROAD + (at & 31)]
    widest -= _MID
    before = 0
    after = 0
    around = 0
    for at in range(5, 13):
        earlier = trace[_SHARP + (frame - at & 31)]
        later = trace[_SHARP + (frame + at & 31)]
        around += earlier + later
        if earlier > before:
            before = earlier
        if later > after:
            after = later
    stands = size + _MID - (around + 8 >> 4)

    gain = 0
    broad_gain = 0
    change = 0
    match = 0
    share = 0
    if known:
        gain = size - (memory[_LEVEL] - _ZERO + 8 >> 4)
        broad_gain = widest - (memory[_BROAD_LEVEL] - _ZERO + 8 >> 4)
        change = size - (memory[_LAST] - _ZERO)
        product = 0
        power = _LEAST_POWER
        own_power = _LEAST_POWER
        for at in range(_TAPS):
            wave = trace[peak - 16 + 2 * at & 127] - _MID
            usual = memory[at] - (_ZERO - 8) >> 4
            product += wave * usual
            power += usual * usual
            own_power += wave * wave
        log_power = int(log2(power))
        if product:
            match = int(log2(product if product > 0 else 0 - product)) - (
                log_power + int(log2(own_power)) >> 1
            )
            match = int(exp2(match)) if match > -12 * _ONE else 0
        if product < 0:
            match = 0 - match
            product = 0
        share = int(log2(product + (power + 4 >> 3))) - log_power
    squared = match * match >> 8 if match > 0 else 0

    seen[0] = size + _MID - trace[_FLOOR] + _ZERO
    seen[1] = gain + _ZERO
    seen[2] = broad_gain + _ZERO
    seen[3] = size - widest + _ZERO
    seen[4] = size + _MID - after + _ZERO
    seen[5] = size + _MID - before + _ZERO
    seen[6] = (size + 4 * _ONE if size < -5 * _ONE // 2 else 3 * _ONE // 2) + _ZERO
    seen[7] = 2 * match + _ZERO
    seen[8] = stands + _ZERO
    seen[9] = seen[0] - gain
    seen[10] = change + _ZERO
    seen[11] = (gain if gain > 0 else 0 - gain) + _ZERO
    seen[12] = (squared * squared >> 7) + _ZERO
    seen[13] = share + _ZERO
    seen[14] = seen[8]
    seen[15] = (gain if gain < stands - 2 * _ONE else stands - 2 * _ONE) + _ZERO
    seen[16] = (broad_gain if broad_gain < stands - _ONE else stands - _ONE) + _ZERO
    seen[17] = seen[7]
    seen[18] = (gain if gain > -2 * _ONE else -2 * _ONE) + _ZERO


@micropython.viper
def fuse(features: ptr32, seen: ptr32, share: int, first: int) -> object:
    """Fold an axis's features in, with its `share` of 4096: as a mean, a maximum or a minimum."""
    for i in range(_AVERAGED):
        features[i] = ((seen[i] - _ZERO) * share + 2048 >> 12) + (_ZERO if first else features[i])
    for i in range(_AVERAGED, FEATURES):
        if first or (seen[i] > features[i] if i < _MAXIMA else seen[i] < features[i]):
            features[i] = seen[i]


@micropython.viper
def learn(memory: ptr32, trace: ptr16, frame: int, peak: int, step: int) -> object:
    """Move the memory toward this beat by `step` in 1024."""
    widest = 0
    for at in range(frame - 1, frame + 2):
        if trace[_BROAD + (at & 31)] > widest:
            widest = trace[_BROAD + (at & 31)]
    size = trace[_SHARP + (frame & 31)]
    for i in range(_LAST):
        target = trace[peak - 16 + 2 * i & 127] if i < _TAPS else size if i == _LEVEL else widest
        memory[i] += ((target - _MID << 4) + _ZERO - memory[i]) * step + 512 >> 10
    memory[_LAST] = size - _MID + _ZERO
