"""A packed raw payload, read one bit at a time as docs/packed-raw.md says. It shares nothing with skyvcg."""


def bits_of(octets):
    return iter([octet >> place & 1 for octet in octets for place in range(8)])


def codings(payload):
    """Each present channel's (order, width)."""
    firsts = [payload[3 + 4 * channel] for channel in range(payload[0].bit_count())]
    return [(2 if first & 0x80 else 1, first & 0x7F) for first in firsts]


def read_packed(payload):
    """25 lists, each of the present channels' codes. Raises ValueError if the payload is malformed."""
    if not payload or not payload[0] or len(payload) < 3 + 4 * payload[0].bit_count():
        raise ValueError("no channel, or headings cut short")
    channels = codings(payload)
    if any(width > 24 for _, width in channels):
        raise ValueError("too wide")
    start = 3 + 4 * len(channels)
    middle = start + sum(3 * width for _, width in channels)
    if sum(bits_of(payload[middle:])) != 24 * len(channels) or payload[-1] == 0:
        raise ValueError("wrong number of quotients, or bytes after them")
    remainders, quotients = bits_of(payload[start:middle]), bits_of(payload[middle:])

    columns = []
    for channel, (order, width) in enumerate(channels):
        codes = [int.from_bytes(payload[4 + 4 * channel : 7 + 4 * channel], "big", signed=True)]
        step = 0
        for _ in range(24):
            folded = sum(next(remainders) * 2**place for place in range(width))
            while not next(quotients):
                folded += 2**width
            residual = -(folded + 1) // 2 if folded % 2 else folded // 2
            step = step + residual if order == 2 else residual
            codes.append((codes[-1] + step + 2**23) % 2**24 - 2**23)
        columns.append(codes)
    return [list(sample) for sample in zip(*columns, strict=True)]
