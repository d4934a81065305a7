"""Running totals of a montage's channels, which only the raw frames hold."""

from collections import Counter, defaultdict

import numpy as np

from skyvcg.analysis.arrivals import Arrivals, raw_frame_numbers
from skyvcg.stream.capture import Capture
from skyvcg.stream.channels import ChannelReader
from skyvcg.stream.montage import Channel, Montage
from skyvcg.stream.payloads import Flag


class ChannelTotals:
    def __init__(self) -> None:
        self._readers: dict[Montage, ChannelReader] = {}
        self.arrivals = Arrivals()
        """Of the raw frames that the pieces kept, from the first piece with a legend."""
        self.flagged: defaultdict[tuple[Montage, Channel], Counter[Flag]] = defaultdict(Counter)
        """How many samples had each flag."""

    def add(self, piece: Capture) -> None:
        for _, _, settings in piece.settings:
            if settings.legend and settings.legend not in self._readers:
                self._readers[settings.legend] = ChannelReader(settings.legend)
        if self._readers:
            self.arrivals.add(raw_frame_numbers(piece))
        for montage, reader in self._readers.items():
            for stretch in reader.read(piece):
                for channel, flags in zip(montage.channels, stretch.flags.T, strict=True):
                    for flag in Flag(int(np.bitwise_or.reduce(flags))):
                        self.flagged[montage, channel][flag] += int(np.count_nonzero(flags & flag.value))
