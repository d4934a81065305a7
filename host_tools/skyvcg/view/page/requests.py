"""The requests that the page may make. Each function raises SkyvcgError to refuse one."""

from collections.abc import Container

from skyvcg.analysis.wiring import axes_of
from skyvcg.errors import SkyvcgError
from skyvcg.stream.commands import DETECTORS, PACKED_RAW, Command, check_limits
from skyvcg.stream.live import Answer, Guide, Send, Write
from skyvcg.stream.montage import Montage
from skyvcg.stream.payloads import Settings
from skyvcg.view.page.server import Json

_MOST_CHARACTERS = 1000  # at four bytes each they fit a frame
_MOST_REASON_CHARACTERS = 300

_VALUES: dict[Command, Container[int]] = {
    Command.GAIN_X: range(7),
    Command.GAIN_Y: range(7),
    Command.GAIN_Z: range(7),
    Command.SOURCE_AXIS: range(3),
    Command.NOTCH: (0, 50, 60),
    Command.RAW: (0, PACKED_RAW),
    Command.CALIBRATE: (0, 1),
    Command.DETECTOR: tuple(DETECTORS.values()),
    Command.SLOW_BPM: range(20, 121),
    Command.FAST_BPM: range(60, 256),
    Command.PAUSE_TENTHS: range(10, 101),
    Command.MARK: (0,),
    Command.SAVE: (0,),
    Command.TAPE: (0, 1),
}
_COMMANDS = {command.name.lower(): command for command in _VALUES}
_WITHOUT_ECG = {Command.MARK, Command.SAVE, Command.TAPE}


def idle_switches(legend: Montage | None) -> set[Command]:
    """Those that do nothing in this montage. Its channels travel in raw frames, so those stay on."""
    if not legend:
        return set()
    if not (axes := len(axes_of(legend))):
        return set(_VALUES) - _WITHOUT_ECG
    idle = {Command.RAW, *(Command.GAIN_X, Command.GAIN_Y, Command.GAIN_Z)[axes:]}
    return idle | {Command.SOURCE_AXIS} if axes == 1 else idle


def parse_send(body: Json, settings: Settings | None) -> Send:
    name, value = body["send"], body.get("value", 0)
    if not isinstance(name, str) or name not in _COMMANDS:
        raise SkyvcgError("The page has no such control.")
    command = _COMMANDS[name]
    if type(value) is not int or value not in _VALUES[command]:
        raise SkyvcgError(f"The control {name} has no such position.")
    legend = settings.legend if settings else None
    if command in idle_switches(legend) or (command == Command.SOURCE_AXIS and value >= len(axes_of(legend))):
        raise SkyvcgError("That switch does not apply to this montage.")
    if settings and command in (Command.SLOW_BPM, Command.FAST_BPM):
        slow = value if command == Command.SLOW_BPM else settings.slow_bpm
        fast = value if command == Command.FAST_BPM else settings.fast_bpm
        check_limits(slow, fast)
    return Send(command, value)


def parse_write(body: Json) -> Write:
    if text := _text(body["write"], "note", _MOST_CHARACTERS):
        return Write(text)
    raise SkyvcgError("The note is empty.")


def parse_answer(body: Json, guide: Guide | None) -> Answer:
    if not guide or body["answer"] not in guide.choices:
        raise SkyvcgError("The protocol does not offer that choice now.")
    answer = Answer(body["answer"], _text(body.get("reason", ""), "reason", _MOST_REASON_CHARACTERS))
    if answer.choice == "override" and not answer.reason:
        raise SkyvcgError("An override needs a reason.")
    return answer


def _text(value: object, noun: str, most: int) -> str:
    if not isinstance(value, str) or len(value) > most:
        raise SkyvcgError(f"A {noun} is text of at most {most:,} characters.")
    return value.encode(errors="replace").decode().strip()  # JSON can carry half a surrogate pair
