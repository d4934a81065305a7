"""The spans that are measured, and the measures of Frank's axes. docs/measurements.md defines each."""

from skyvcg.analysis.measures.catalog import CONVENTIONS, MEASURES, Measure, Value, titles
from skyvcg.analysis.measures.result import Counts, Span, joined_notes

__all__ = ["CONVENTIONS", "MEASURES", "Counts", "Measure", "Span", "Value", "joined_notes", "titles"]
