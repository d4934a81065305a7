"""Redraw the hardware pages' tables and diagrams from the board files: python docs/draw_wiring.py"""

import re
from pathlib import Path

from drawing.analog import draw_analog
from drawing.pinout import draw_board, wiring_table
from drawing.torso import draw_torso

from skyvcg.firmware_files import board_names, read_board

ROOT = Path(__file__).resolve().parents[1]
_TABLE = re.compile(r"(?<=<!-- drawn by docs/draw_wiring.py -->\n).*?(?=<!-- end -->)", re.DOTALL)


def drawn_files() -> dict[Path, str]:
    """What each file should hold. Of a board's page, only the table is replaced."""
    files = {ROOT / "docs/wiring.svg": draw_analog(), ROOT / "docs/electrodes.svg": draw_torso()}
    for name in board_names():
        board, folder = read_board(name), ROOT / "boards" / name
        before, after = _TABLE.split((folder / "README.md").read_text(encoding="utf-8"))
        files[folder / "README.md"] = f"{before}\n{wiring_table(board)}\n{after}"
        files[folder / "wiring.svg"] = draw_board(board)
    return files


if __name__ == "__main__":
    for path, text in drawn_files().items():
        path.write_text(text, encoding="utf-8", newline="\n")
