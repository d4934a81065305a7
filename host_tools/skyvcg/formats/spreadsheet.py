"""Users' text in a CSV cell."""

import re


def as_text(line: str) -> str:
    """An apostrophe keeps a spreadsheet from taking text for a formula or a number.

    Where the decimal mark is a comma, a spreadsheet splits rows at semicolons, so a cell can begin there too.
    """
    line = re.sub(r'(?<=;)(?=[\s"]*[-=+@])', "'", line)
    return (
        f"'{line}" if line and (not line[0].isalpha() or line.strip().lower() in ("true", "false")) else line
    )
