"""The recommended analog wiring, from the firmware's own description of it."""

import runpy

from drawing.sheet import AMBER, BLUE, FAINT, GREEN, RED, Sheet
from skyvcg.firmware_files import FIRMWARE

_LEFT, _RIGHT = 400, 570  # the chip's edges
_TOP, _PITCH = 110, 44
_ELECTRODES_X, _RESISTORS_X, _BRANCH_X, _BUS_X = 60, 170, 290, 640


def draw_analog() -> str:
    wiring = runpy.run_path(str(FIRMWARE / "vcg/named_wirings.py"))["WIRINGS"]["recommended"]
    series = f"{wiring['series_ohms'] / 1000:g} kΩ"
    sheet = Sheet(860, 740, "The recommended analog wiring")
    sheet.box(_LEFT, 60, _RIGHT - _LEFT, 630, "#f1f3f5")
    sheet.text((_LEFT + _RIGHT) / 2, 80, "ADS1298", "middle", size=15, bold=True)
    sheet.text(_ELECTRODES_X, 72, "Electrode", "middle", FAINT)

    rows = {name: _TOP + _PITCH * index for index, name in enumerate(wiring["channels"]) if name}
    for name, y in rows.items():
        channel = wiring["channels"].index(name) + 1
        _electrode_wire(sheet, name, y, series, BLUE)
        _pins(sheet, y, f"IN{channel}P", f"IN{channel}N")
        sheet.path(f"M{_RIGHT} {y}H{_BUS_X}", AMBER)
        if y != _TOP:
            sheet.dot(_BUS_X, y, fill=AMBER)
    wct_y = max(rows.values()) + _PITCH
    _pins(sheet, wct_y, "", "WCT")
    sheet.path(f"M{_BUS_X} {_TOP}V{wct_y}M{_RIGHT} {wct_y}H{_BUS_X}", AMBER)
    sheet.text(_BUS_X + 14, _TOP + 110, "WCT: the mean", colour=AMBER)
    sheet.text(_BUS_X + 14, _TOP + 129, "of {}, {} and {}".format(*wiring["wct"]), colour=AMBER)

    _isolation_channel(sheet, wiring["isolation_channel"], rows["H"], wct_y + 70)
    _drive(sheet, wct_y + 130, series)
    note = "Wires join only at a dot. No wire reaches the body except through its resistor."
    sheet.text(430, 718, note, "middle", RED)
    return sheet.svg()


def _pins(sheet: Sheet, y: int, left: str, right: str = "") -> None:
    if left:
        sheet.text(_LEFT + 8, y, left)
    if right:
        sheet.text(_RIGHT - 8, y, right, "end")


def _electrode_wire(sheet: Sheet, name: str, y: int, series: str, colour: str) -> None:
    sheet.path(f"M{_ELECTRODES_X} {y}H{_LEFT}", colour)
    sheet.resistor(_RESISTORS_X, y)
    sheet.text(_RESISTORS_X, y - 17, series, "middle", size=12)
    sheet.electrode(_ELECTRODES_X, y, name, colour)


def _isolation_channel(sheet: Sheet, channel: int, neck_y: int, y: int) -> None:
    _pins(sheet, y, f"IN{channel}P", f"IN{channel}N")
    hops = "".join(f"V{neck_y + _PITCH * row - 7}a7 7 0 0 1 0 14" for row in (1, 2))
    sheet.path(f"M{_BRANCH_X} {neck_y}{hops}V{y}H{_LEFT}", BLUE)
    sheet.dot(_BRANCH_X, neck_y, fill=BLUE)
    sheet.text(_BRANCH_X - 10, y - 30, "H again, for the isolation check", "end", BLUE)

    x = 740
    sheet.path(f"M{_RIGHT} {y}H{x}M{x} {y - 80}V{y + 80}m-14 0h28M{x - 14} {y - 80}h28")
    sheet.path(f"M{x - 60} {y}v66H{x}")
    for point in ((x, y), (x - 60, y), (x, y + 66)):
        sheet.dot(*point)
    sheet.capacitor(x - 60, y + 34)
    sheet.text(x - 76, y + 34, "1 µF", "end", size=12)
    sheet.text(_RIGHT + 14, y - 12, "mid-supply", colour=FAINT, size=12)
    for offset, rail in ((-1, "AVDD"), (1, "AVSS")):
        sheet.resistor(x, y + 35 * offset, upright=True)
        sheet.text(x + 14, y + 35 * offset, "100 kΩ, 1 %", size=12)
        sheet.text(x, y + 94 * offset, rail, "middle")


def _drive(sheet: Sheet, y: int, series: str) -> None:
    out_y, in_y = y + 80, y + 120
    for row, name in ((y, "RLDINV"), (out_y, "RLDOUT"), (in_y, "RLDIN")):
        _pins(sheet, row, name)
    _electrode_wire(sheet, "G", out_y, series, GREEN)
    sheet.path(f"M{_LEFT} {y}H270V{out_y}M330 {y}V{out_y}M370 {out_y}V{in_y}H{_LEFT}", GREEN)
    for point in ((330, y), (270, out_y), (330, out_y), (370, out_y)):
        sheet.dot(*point, fill=GREEN)
    sheet.resistor(270, y + 40, upright=True)
    sheet.text(257, y + 40, "1 MΩ", "end", size=12)
    sheet.capacitor(330, y + 40)
    sheet.text(346, y + 40, "1.5 nF", size=12)
    sheet.text(_ELECTRODES_X, out_y + 26, "driven", "middle", GREEN)
