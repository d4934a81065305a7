"""Running totals of a montage's channels, which only the raw frames hold."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

import numpy as np

from skyvcg.analysis.arrivals import Arrivals, raw_frame_numbers
from skyvcg.stream.capture import Capture
from skyvcg.stream.channels import ChannelReader
from skyvcg.stream.montage import Channel, Montage
from skyvcg.stream.payloads import Flag


class ChannelTotals:
    def __init__(self) -> None:
        self._legends: dict[int, Montage | None] = {}  # by segment
        self._latest: Montage | None = None
        self.arrivals = Arrivals()
        """Of the raw frames that the pieces kept, from the first piece with a legend."""
        self.flagged: defaultdict[tuple[Montage, Channel], Counter[Flag]] = defaultdict(Counter)
        """How many samples had each flag."""

    def add(self, piece: Capture) -> None:
        for _, segment, settings in piece.settings:
            self._latest = settings.legend or self._latest
            if not settings.stopped:
                self._legends[segment] = settings.legend
        if not self._latest:
            return
        self.arrivals.add(raw_frame_numbers(piece))
        for segment, raw in groupby(piece.raw, attrgetter("segment")):
            if not (montage := self._legends.get(segment, self._latest)):
                continue
            for stretch in ChannelReader(montage).read(replace(piece, settings=[], raw=list(raw))):
                for channel, flags in zip(montage.channels, stretch.flags.T, strict=True):
                    for flag in Flag(int(np.bitwise_or.reduce(flags))):
                        self.flagged[montage, channel][flag] += int(np.count_nonzero(flags & flag.value))
