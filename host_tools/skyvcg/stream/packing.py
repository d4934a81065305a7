"""The codes in a packed raw frame. docs/packed-raw.md gives the layout bit by bit.

A *body* is a packed payload without its three masks.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

PACKED_SAMPLES = 25

_RESIDUALS = PACKED_SAMPLES - 1
_HEADING = 4
_SECOND_ORDER = 0x80
_WIDEST = 24
# Indexed by a heading's first byte.
_REMAINDER_BYTES = {
    order | width: _RESIDUALS * width // 8 for order in (0, _SECOND_ORDER) for width in range(_WIDEST + 1)
}


def is_well_formed(body: bytes, channels: int) -> bool:
    """Whether `unpack` can take it. This unpacks nothing, so it is cheap enough to ask of every frame."""
    start = _HEADING * channels
    try:
        start += sum(map(_REMAINDER_BYTES.__getitem__, body[:start:_HEADING]))
    except KeyError:
        return False
    quotients = body[start:]
    return (
        len(quotients) > 0
        and quotients[-1] != 0
        and int.from_bytes(quotients, "little").bit_count() == _RESIDUALS * channels
    )


def unpack(bodies: Sequence[bytes], channels: int) -> NDArray[np.int32]:
    """The (bodies, 25, channels) codes of well-formed bodies that each hold that many channels."""
    joined = b"".join([*bodies, bytes(4)])
    octets = np.frombuffer(joined, np.uint8)
    lengths = np.fromiter(map(len, bodies), np.int32, len(bodies))
    ends = np.cumsum(lengths, dtype=np.int32)
    starts = ends - lengths

    headings = octets[starts[:, None] + np.arange(_HEADING * channels)].reshape(-1, channels, _HEADING)
    widths = (headings[..., 0] & (_SECOND_ORDER - 1)).astype(np.int32)
    sizes = _RESIDUALS // 8 * widths
    remainder_ends = starts[:, None] + _HEADING * channels + np.cumsum(sizes, axis=1, dtype=np.int32)
    quotients = _quotients(bodies, remainder_ends[:, -1] - starts).reshape(-1, channels, _RESIDUALS)
    folded = quotients << widths[..., None] | _remainders(joined, remainder_ends - sizes, widths)

    # These sums may wrap at 32 bits, which leaves right the 24 that count.
    steps = np.empty((len(bodies), channels, PACKED_SAMPLES), np.int32)
    steps[..., 0] = np.ascontiguousarray(headings).view(">i4")[..., 0]
    steps[..., 1:] = folded >> 1 ^ -(folded & 1)
    second = headings[..., 0] >= _SECOND_ORDER
    steps[second, 1:] = np.cumsum(steps[second, 1:], axis=1, dtype=np.int32)
    codes = np.cumsum(steps, axis=2, dtype=np.int32) << 8 >> 8
    return codes.transpose(0, 2, 1)


def _remainders(joined: bytes, starts: NDArray[np.int32], widths: NDArray[np.int32]) -> NDArray[np.int32]:
    """Each lies within the four bytes that begin with its first."""
    word_at = np.ndarray(len(joined) - 3, "<i4", joined, strides=(1,))
    bits = np.multiply.outer(widths, np.arange(_RESIDUALS, dtype=np.int32))
    words = word_at[starts[..., None] + (bits >> 3)]
    return np.asarray(words >> (bits & 7) & (1 << widths[..., None]) - 1, np.int32)


def _quotients(bodies: Sequence[bytes], starts: NDArray[np.int32]) -> NDArray[np.int32]:
    """(bodies, quotients): the zeros before each one bit, from each body's start on."""
    tails = [body[start:] for body, start in zip(bodies, starts.tolist(), strict=True)]
    bits = np.unpackbits(np.frombuffer(b"".join(tails), np.uint8), bitorder="little")
    ones = np.flatnonzero(bits.view(np.bool_)).astype(np.int32).reshape(len(bodies), -1)
    lengths = np.fromiter(map(len, tails), np.int32, len(tails))
    before = 8 * (np.cumsum(lengths, dtype=np.int32) - lengths) - 1
    return np.diff(ones, axis=1, prepend=before[:, None]) - np.int32(1)
