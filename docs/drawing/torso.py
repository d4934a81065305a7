"""Where the electrodes go. Left and right are always the wearer's."""

from drawing.sheet import BLUE, FAINT, GREEN, INK, RED, Sheet

_SKIN = "#fbefe3"
_LEVEL = 285  # of the five chest electrodes


def draw_torso() -> str:
    sheet = Sheet(1040, 580, "Electrode placement: Frank's letters, with Skylab's names in brackets")
    _front(sheet, 180)
    _back(sheet, 520)
    _section(sheet, 860)
    note = "Left and right are the wearer's. A, C, E, I and M are all at one height, on the dashed line."
    sheet.text(520, 556, note, "middle")
    return sheet.svg()


def _place(sheet: Sheet, x: int, y: int, name: str, skylab: str, offset: tuple[int, int] = (0, 25)) -> None:
    colour = GREEN if name == "G" else BLUE
    sheet.electrode(x, y, name, colour)
    sheet.text(x + offset[0], y + offset[1], f"({skylab})", "middle", colour, bold=True)


def _body(sheet: Sheet, x: int, title: str, sides: tuple[str, str]) -> None:
    sheet.text(x, 62, title, "middle", size=15, bold=True)
    # Half an outline, from the neck along a raised arm and down the flank: curves of three points each.
    half = [
        ((22, 175), (24, 184), (70, 190)),
        ((100, 192), (125, 186), (152, 182)),
        ((152, 195), (152, 210), (152, 222)),
        ((125, 228), (96, 228), (92, 250)),
        ((90, 310), (74, 350), (74, 385)),
        ((74, 420), (92, 450), (92, 500)),
    ]
    points = [(22, 140), *(point for curve in half for point in curve)]
    down = " ".join(f"{x + dx} {y}" for dx, y in points[1:])
    up = " ".join(f"{x - dx} {y}" for dx, y in reversed(points[:-1]))
    sheet.path(f"M{x + 22} 140C{down}H{x - 92}C{up}Z", INK, _SKIN)
    sheet.path(f"M{x} 82a31 38 0 0 1 0 76a31 38 0 0 1 0 -76", INK, _SKIN)
    sheet.path(f"M{x - 90} {_LEVEL}h180", FAINT, dashed=True)
    for offset, side in zip((-100, 100), sides, strict=True):
        sheet.text(x + offset, 520, side, "middle", RED, 14, bold=True)


def _front(sheet: Sheet, x: int) -> None:
    _body(sheet, x, "Front", ("RIGHT", "LEFT"))
    for side in (-1, 1):
        sheet.dot(x + 11 * side, 114, 2.5)
        sheet.path(f"M{x + 6 * side} 203l{55 * side} -4", FAINT)
    sheet.path(f"M{x - 9} 136q9 7 18 0M{x} 208V270", FAINT)
    sheet.dot(x, 400, 3, FAINT)
    _place(sheet, x, _LEVEL, "E", "F")
    _place(sheet, x + 54, _LEVEL, "C", "LC")
    _place(sheet, x + 90, _LEVEL, "A", "LA", (36, 0))
    _place(sheet, x - 90, _LEVEL, "I", "RA", (-37, 0))


def _back(sheet: Sheet, x: int) -> None:
    _body(sheet, x, "Back", ("LEFT", "RIGHT"))
    sheet.path(f"M{x} 185V455m0 20V500", FAINT)
    for side in (-1, 1):
        sheet.path(f"M{x + 60 * side} 215l{-34 * side} 4l{12 * side} 46z", FAINT)
    _place(sheet, x, 175, "H", "N", (46, -8))
    _place(sheet, x, _LEVEL, "M", "B", (22, 22))
    _place(sheet, x - 28, 440, "F", "LS")
    _place(sheet, x + 28, 440, "G", "RS")


def _section(sheet: Sheet, x: int) -> None:
    y = _LEVEL
    sheet.text(x, 62, "The chest, seen from above", "middle", size=15, bold=True)
    sheet.path(f"M{x - 125} {y}a125 90 0 0 1 250 0a125 90 0 0 1 -250 0", INK, _SKIN)
    sheet.path(f"M{x} {y}v90M{x} {y}l73 73M{x} {y}h-125M{x} {y}h125M{x} {y}v-90", "#c9bfb5")
    sheet.path(f"M{x} {y + 36}a36 36 0 0 0 25.5 -10.5", FAINT)
    sheet.text(x + 21, y + 50, "45°", "middle", FAINT, 12)
    sheet.path(f"M{x} {y}h66M{x} {y}v-46")
    sheet.path(f"M{x + 72} {y}l-9 -4v8zM{x} {y - 52}l-4 9h8z", INK, INK)
    sheet.text(x + 66, y - 15, "+X", "middle")
    sheet.text(x + 20, y - 44, "+Z", "middle")
    _place(sheet, x, y + 90, "E", "F")
    _place(sheet, x + 73, y + 73, "C", "LC", (14, 25))
    _place(sheet, x + 125, y, "A", "LA", (22, 25))
    _place(sheet, x - 125, y, "I", "RA", (-22, 25))
    _place(sheet, x, y - 90, "M", "B", (0, -25))
    for dx, dy, word in ((0, -142, "BACK"), (0, 142, "FRONT"), (-130, -72, "RIGHT"), (130, -72, "LEFT")):
        sheet.text(x + dx, y + dy, word, "middle", RED, 14, bold=True)
    sheet.text(x, y + 180, "+Y points to the feet.", "middle")
