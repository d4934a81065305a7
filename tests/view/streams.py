"""Cutting the firmware's streams, and adding what the host would."""

from bench import TELEMETRY, frame, join, split
from skyvcg.stream.annotations import to_frame


def between(stream, start, end):
    """The bytes from one time to another, in seconds."""
    return join(fields for fields in split(stream.data) if 40 * start <= fields[1] < 40 * end)


def annotated(stream, *timed):
    """The bytes with each (seconds, annotation) in its place."""
    data = b""
    for kind, counter, payload, tag in split(stream.data):
        data += frame(kind, counter, payload, tag)
        for seconds, annotation in timed:
            if kind == TELEMETRY and counter == round(40 * seconds):
                data += to_frame(annotation, tag, counter).encode()
    return data


def repeated(stream, seconds, first, count):
    """Copies of a stream that lasts this long, as one run."""
    frames = split(stream.data)
    for copy in range(first, first + count):
        yield join([kind, counter + 40 * seconds * copy, *rest] for kind, counter, *rest in frames)
