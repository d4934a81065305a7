"""What the vector detector keeps of one axis: its QRS-band waveform, and two envelopes with their floor."""

from array import array

import micropython
from micropython import const

from vcg.detectors.vector.logs import exp2, log2

_ZERO = const(1 << 29)

# `trace` is 16-bit words, each holding its value plus _MID. evidence.py reads them too.
_MID = const(1 << 15)
_SHAPE = const(0)  # a ring of 128, at 200 a second, in 1/350 mV
_SHARP = const(128)  # a ring of 32 frames, in log2 mV
_BROAD = const(160)  # the same
_FLOOR = const(192)
CALM = const(193)  # frames since the axis was overloaded or loose, with no _MID
TRACE_WORDS = const(194)

_SMOOTHED = const(0)  # a ring of 32, in 1/2800 mV
_X1 = const(32)
_X2 = const(33)
_GROUPS = const(34)  # the last five sums of five samples, newest first
_SIZES = const(39)  # each band's size in the last two blocks
_FINE_FLOOR = const(43)
_AGE = const(44)
STATE_WORDS = const(45)

USABLE = const(28)  # frames of calm, after which no candidate is the T wave of a QRS that a step hid
_STEADY = const(8)
_LIMIT = const(44_800)  # 8 mV
_QUIETEST = const(448)  # 4 uV, in the envelope's 1/112,000 mV
_LOG_MV = const(4294)  # log2 of 112,000
_FLOOR_FRAMES = const(48)


@micropython.viper
def prime(state: ptr32, samples: ptr32) -> object:
    """Start as if the input had always been the block's first sample."""
    first = samples[0] - _ZERO
    for i in range(32):
        state[_SMOOTHED + i] = (420 * first >> 8) + _ZERO
    for i in range(_GROUPS, STATE_WORDS):
        state[i] = (5 * first if i < _SIZES else 0) + _ZERO
    state[_X1] = samples[0]
    state[_X2] = samples[0]


@micropython.viper
def follow(samples: ptr32, state: ptr32, trace: ptr16, frame: int) -> int:
    """Take a block. Returns how far the axis stands above its floor, as a ratio, or 0 if it is not steady.

    Samples span 22 bits, and the smoothing weighs 420 of them, which stays under 2^30.
    """
    x1 = state[_X1]
    x2 = state[_X2]
    calm = trace[CALM] + 1
    sharp_size = 0
    broad_size = 0
    at = 5 * frame
    end = at + 5
    while at != end:
        group = 0
        last = uint(samples) + 20
        while uint(samples) != last:
            median = samples[0]
            if median > x1:
                if median > x2:
                    median = x1 if x1 > x2 else x2
            elif median < x2:
                median = x1 if x1 < x2 else x2
            x2 = x1
            x1 = samples[0]
            group = median - _ZERO + group
            samples = ptr32(uint(samples) + 4)

        # These weights cancel both 50 and 60 Hz.
        total = (state[_GROUPS + 4] - _ZERO + group) * 8
        total = (state[_GROUPS] - _ZERO + state[_GROUPS + 3] - _ZERO) * 13 + total
        total = (state[_GROUPS + 1] - _ZERO + state[_GROUPS + 2] - _ZERO) * 21 + total
        state[_GROUPS + 4] = state[_GROUPS + 3]
        state[_GROUPS + 3] = state[_GROUPS + 2]
        state[_GROUPS + 2] = state[_GROUPS + 1]
        state[_GROUPS + 1] = state[_GROUPS]
        state[_GROUPS] = group + _ZERO
        state[at & 31] = (total >> 8) + _ZERO

        middle = state[at - 10 & 31]
        sharp = middle - state[at - 6 & 31] + middle - state[at - 14 & 31]
        broad = middle - state[at & 31] + middle - state[at - 20 & 31]
        shape = sharp + broad
        if sharp < 0:
            sharp = 0 - sharp
        if broad < 0:
            broad = 0 - broad
        if sharp > _LIMIT or broad > _LIMIT:
            calm = 0
            shape = 0
            sharp = 0
            broad = 0
        trace[at & 127] = (shape + 8 >> 4) + _MID
        sharp_size += sharp
        broad_size += broad
        at += 1
    state[_X1] = x1
    state[_X2] = x2
    trace[CALM] = calm if calm < USABLE else USABLE

    sharp = (
        int(log2(sharp_size + (state[_SIZES] - _ZERO) * 2 + state[_SIZES + 1] - (_ZERO - _QUIETEST)))
        - _LOG_MV
    )
    broad = (
        int(log2(broad_size + (state[_SIZES + 2] - _ZERO) * 2 + state[_SIZES + 3] - (_ZERO - _QUIETEST)))
        - _LOG_MV
    )
    state[_SIZES + 1] = state[_SIZES]
    state[_SIZES] = sharp_size + _ZERO
    state[_SIZES + 3] = state[_SIZES + 2]
    state[_SIZES + 2] = broad_size + _ZERO
    trace[_SHARP + (frame & 31)] = sharp + _MID
    trace[_BROAD + (frame & 31)] = broad + _MID

    age = state[_AGE] - _ZERO
    floor = state[_FINE_FLOOR] - _ZERO
    if age < 5:
        floor = sharp << 8
    elif calm >= _STEADY:
        floor += ((sharp << 8) - floor) // (age - 3)
    if age < _FLOOR_FRAMES + 3:
        state[_AGE] = age + 1 + _ZERO
    state[_FINE_FLOOR] = floor + _ZERO
    floor = floor + 128 >> 8
    trace[_FLOOR] = floor + _MID
    return int(exp2((sharp + broad >> 1) - floor)) if calm >= _STEADY else 0


def floor_of(trace: "array[int]") -> int:
    return trace[_FLOOR] - _MID
