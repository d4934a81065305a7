"""Systolic time intervals, from an ECG, a carotid pulse, a heart sound and respiration. See docs/sti.md."""

from skyvcg.analysis.sti.result import StiAnalysis
from skyvcg.analysis.sti.run import analyse

__all__ = ["StiAnalysis", "analyse"]
