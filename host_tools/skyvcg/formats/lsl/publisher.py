"""The watcher that feeds the outlets, and the outlets themselves."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from skyvcg.errors import SkyvcgError
from skyvcg.formats.lsl.network import library
from skyvcg.formats.lsl.streams import CHANNELS_NAME, Stream, expected
from skyvcg.formats.lsl.timeline import Timeline
from skyvcg.stream.capture import Capture
from skyvcg.stream.live import Situation
from skyvcg.stream.payloads import Settings

_BUFFER_SECONDS = 120  # for each inlet. Past that, liblsl drops its oldest samples
_LINGER_SECONDS = 0.5  # liblsl has no flush, and drops what it has not sent when an outlet goes


@contextmanager
def outlets(*, clock: Callable[[], float] | None = None, wait: bool = False) -> Iterator["Publisher"]:
    """A watcher that publishes all that it is fed. `clock` stands in for LSL's `local_clock`.

    Frank's streams open at once, or with `wait` none opens until the watcher is told what to `expect`.
    Raises SkyvcgError if pylsl or liblsl is missing, or the streams cannot be opened.
    """
    ports: dict[str, int] = {}
    with library(ports) as pylsl:
        opened = _Outlets(pylsl, ports)
        timeline = Timeline(opened.push)
        try:
            publisher = Publisher(opened, timeline, clock or pylsl.local_clock)
            if not wait:
                publisher.expect(None)
            yield publisher
        finally:
            try:
                timeline.finish()
            finally:
                opened.close()


class Publisher:
    def __init__(self, opened: "_Outlets", timeline: Timeline, clock: Callable[[], float]) -> None:
        self._opened, self._timeline, self._clock = opened, timeline, clock

    def expect(self, settings: Settings | None) -> None:
        """Open the montage's streams, so that an inlet can be there for the first sample."""
        for stream in expected(settings):
            self._opened.open(stream)

    def feed(self, piece: Capture) -> None:
        self._timeline.feed(piece, self._clock())

    def show(self, situation: Situation) -> None:
        self._timeline.wake(self._clock())


class _Outlets:
    """One outlet for each stream's name."""

    def __init__(self, pylsl: ModuleType, ports: dict[str, int]) -> None:
        self._pylsl, self._ports = pylsl, ports
        self._streams: dict[str, Stream] = {}
        self._outlets: dict[str, Any] = {}
        self._closing: list[threading.Thread] = []

    def open(self, stream: Stream) -> None:
        self._retire(stream.name)
        self._streams[stream.name] = stream
        try:
            outlet = self._pylsl.StreamOutlet(self._describe(stream), 0, _BUFFER_SECONDS)
        except RuntimeError as error:
            raise SkyvcgError(f"LSL cannot open {stream.name}. Is every port in its range taken?") from error
        self._outlets[stream.name] = outlet
        self._ports[stream.name] = int(
            ElementTree.XML(outlet.get_info().as_xml()).findtext("v4service_port", "0")
        )

    def push(
        self, stream: Stream, values: NDArray[np.float64] | list[list[str]], stamps: NDArray[np.float64]
    ) -> None:
        if self._streams.get(stream.name) != stream:
            with suppress(SkyvcgError):  # the recording matters more than its raw stream
                self.open(stream)
        if stream.name in self._outlets:
            self._outlets[stream.name].push_chunk(values, stamps.tolist())

    def close(self) -> None:
        for name in list(self._outlets):
            self._retire(name)
        for thread in self._closing:
            thread.join()

    def _retire(self, name: str) -> None:
        """Close an outlet on a thread of its own, since that waits."""

        def close(outlet: list[Any]) -> None:
            if outlet[0].have_consumers():
                time.sleep(_LINGER_SECONDS)
            outlet.clear()  # pylsl closes it with its last reference

        if name in self._outlets:
            thread = threading.Thread(target=close, args=([self._outlets.pop(name)],), name=f"closing {name}")
            self._closing = [*filter(threading.Thread.is_alive, self._closing), thread]
            thread.start()

    def _describe(self, stream: Stream) -> Any:  # noqa: ANN401
        # An inlet that loses its stream rejoins the next with the same source_id, so that names the channels.
        labels = ",".join(channel.label for channel in stream.channels)
        if stream.name == CHANNELS_NAME:  # two montages may share their names, and not their units or rate
            labels += f" in {','.join(channel.unit for channel in stream.channels)} at {stream.rate}"
        source_id = f"{stream.name} ({labels}) on {socket.gethostname()}".replace("'", "")
        info = self._pylsl.StreamInfo(
            stream.name, stream.type, len(stream.channels), stream.rate, stream.format, source_id
        )
        channels = info.desc().append_child("channels")
        for channel in stream.channels:
            element = channels.append_child("channel")
            for key, value in channel._asdict().items():
                element.append_child_value(key, value)
        acquisition = info.desc().append_child("acquisition")
        acquisition.append_child_value("manufacturer", "skyvcg")
        acquisition.append_child_value("model", "Skylab vectorcardiograph")
        return info
