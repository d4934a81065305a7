"""A capture that is already in memory, as CSV text."""

import io
from typing import TextIO

from skyvcg.formats.export.csv_table import write_csv
from skyvcg.formats.export.plan import make_plan
from skyvcg.stream.capture import Capture


def write_xyz(capture: Capture, file: TextIO) -> None:
    table = io.BytesIO()
    write_csv(make_plan(lambda detail: [capture]), table, lambda samples: None)
    file.write(table.getvalue().decode())
