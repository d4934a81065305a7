"""What `skyvcg measure` and the report give. docs/measurements.md defines each measure."""

from skyvcg.analysis.measures.catalog import CONVENTIONS, MEASURES, Measure, Value
from skyvcg.analysis.measures.run import Measurements, measure_capture
from skyvcg.analysis.measures.span import Counts, Span

__all__ = ["CONVENTIONS", "MEASURES", "Counts", "Measure", "Measurements", "Span", "Value", "measure_capture"]
