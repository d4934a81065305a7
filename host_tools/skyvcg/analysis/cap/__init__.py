"""The electrode cap's EEG, eye movements, neck muscle, pulse and movement. docs/cap.md defines each."""

from skyvcg.analysis.cap.results import CapAnalysis
from skyvcg.analysis.cap.survey import analyse

__all__ = ["CapAnalysis", "analyse"]
