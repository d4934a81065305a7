"""A board's wiring table and diagram, both from its board file."""

from dataclasses import dataclass

from drawing.headers import HEADERS, Headers
from drawing.sheet import AMBER, BLUE, FAINT, GREEN, INK, RED, Sheet
from skyvcg.firmware_files import BoardFile

# The chip's name for each signal, and its pin on the TQFP-64 package.
_CHIP = {
    "SCK": ("SCLK", 40),
    "MOSI": ("DIN", 34),
    "MISO": ("DOUT", 43),
    "CS": ("CS", 39),
    "DRDY": ("DRDY", 47),
    "RESET": ("RESET", 36),
}
_PANEL = {"BUTTON": "Button, then GND", "LED": "1 kΩ, LED, then GND", "BEAT": "Beat pulse, 3.3 V"}

_CARD = {"CARD_SCK": "CLK", "CARD_MOSI": "DI", "CARD_MISO": "DO", "CARD_CS": "CS"}

_WIDTH, _TOP, _PITCH = 780, 112, 24
_EDGES = (270, 510)


@dataclass(frozen=True)
class _Wire:
    name: str
    label: str
    place: tuple[int, int] | None
    target: str
    chip_pins: str
    colour: str


def _wires(board: BoardFile, headers: Headers) -> list[_Wire]:
    wires = [
        _Wire("", "3V3", headers.power, "ADS1298 DVDD", "48, 50", RED),
        _Wire("", "GND", headers.ground, "ADS1298 DGND", "33, 49, 51", INK),
    ]
    for name in (*_CHIP, *_PANEL):
        if name not in board.pins:
            continue
        label, place = f"{headers.prefix}{board.pins[name]}", headers.place(board.pins[name])
        if place is None and not (name == "LED" and board.name == "pico" and board.pins[name] == 25):
            raise ValueError(f"{board.name} has {name} on {label}, which reaches no header.")
        if name in _CHIP:
            wires.append(_Wire(name, label, place, f"ADS1298 {_CHIP[name][0]}", str(_CHIP[name][1]), BLUE))
        else:
            wires.append(
                _Wire(name, label, place, _PANEL[name] if place else "The board's own LED", "", AMBER)
            )
    for name, gpio in board.card_pins.items():
        if name in _CARD:
            wires.append(
                _Wire(
                    name, f"{headers.prefix}{gpio}", headers.place(gpio), f"SD card {_CARD[name]}", "", GREEN
                )
            )
    return wires


def wiring_table(board: BoardFile) -> str:
    headers = HEADERS[board.name]
    rows = ["| In board.py | GPIO | Physical pin | Goes to | Chip pin (TQFP) |", "|---|---|---|---|---|"]
    for wire in _wires(board, headers):
        pin = "none"
        if wire.place:
            side = "" if headers.is_pico else ("left ", "right ")[wire.place[0]]
            pin = f"{side}{headers.number(*wire.place)}"
        rows.append(f"| {wire.name} | {wire.label} | {pin} | {wire.target} | {wire.chip_pins} |")
    return "\n".join(rows) + "\n"


def draw_board(board: BoardFile) -> str:
    headers = HEADERS[board.name]
    bottom = _TOP + _PITCH * len(headers.left.split())
    sheet = Sheet(_WIDTH, bottom + 136, f"{headers.title}, component side up")
    _draw_outline(sheet, board.name, headers, bottom)
    wires = {wire.place: wire for wire in _wires(board, headers)}
    for (side, row), label in headers.labels().items():
        wire = wires.get((side, row))
        x, y, outward = _EDGES[side], _TOP + _PITCH * row, (-1, 1)[side]
        colour = wire.colour if wire else FAINT
        if wire:
            sheet.path(f"M{x} {y}h{outward * 50}", colour)
            sheet.box(x + outward * 145 - 95, y - 10, 190, 20, colour, "none")
            sheet.text(x + outward * 145, y, wire.target, "middle", "#fff", bold=True)
        sheet.dot(x, y, 10, colour if wire else "#fff", colour)
        sheet.text(x, y, str(headers.number(side, row)), "middle", "#fff" if wire else FAINT, 10)
        sheet.text(x - outward * 17, y, label, ("start", "end")[side], colour, bold=bool(wire))
    lines = (
        "At the ADS1298: START to DGND; PWDN and CLKSEL to DVDD.",
        "Its other straps, the analog supply and the electrodes are in docs/wiring.md.",
    )
    for row, line in enumerate(lines):
        sheet.text(_WIDTH / 2, bottom + 66 + 21 * row, line, "middle")
    warning = "On a person: battery or medical isolation only."
    sheet.text(_WIDTH / 2, bottom + 112, warning, "middle", RED, bold=True)
    return sheet.svg()


def _draw_outline(sheet: Sheet, name: str, headers: Headers, bottom: int) -> None:
    middle = _WIDTH / 2
    sheet.box(_EDGES[0], _TOP - 40, _EDGES[1] - _EDGES[0], bottom - _TOP + 60, "#edf5ee", radius=10)
    if not headers.is_pico:
        sheet.box(middle - 55, _TOP - 58, 110, 42, "#fff")
        sheet.text(middle, _TOP - 37, "antenna", "middle", FAINT)
    sockets = {"UART": middle - 50, "USB": middle + 50} if name == "esp32_s3" else {"USB": middle}
    y = _TOP - 54 if headers.is_pico else bottom - 2
    for label, x in sockets.items():
        sheet.box(x - 30, y, 60, 36, "#d8dce0")
        sheet.text(x, y + 18, label, "middle")
