"""The printable report. See docs/report.md."""

from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from skyvcg.view.report import comparison, single
from skyvcg.view.report.document import Document
from skyvcg.view.report.page import write_pdf
from skyvcg.view.report.series import check_alike, in_order
from skyvcg.view.report.study import Study, read_study

__all__ = ["check_alike", "read_study", "write_report"]


def write_report(studies: Sequence[Study], paper: str, file: BinaryIO) -> tuple[int, list[Path]]:
    """Returns the number of pages, and the captures in the report's order."""
    visits = in_order(studies)
    if len(visits) == 1:
        document = Document(head := single.head(studies[0], visits[0].name))
        single.draw_single(document, studies[0])
    else:
        document = Document(head := comparison.head(visits))
        comparison.draw_comparison(document, visits)
    pages = document.finish()
    write_pdf(pages, paper, f"{head.title}: {head.subject}", file)
    return len(pages), [visit.study.path for visit in visits]
