"""From a trace to a median beat, and the boundaries of its waves. See docs/boundaries.md."""

from skyvcg.analysis.waves.beats import Beats, cut_beats
from skyvcg.analysis.waves.boundaries import Boundaries, find_boundaries
from skyvcg.analysis.waves.median import MedianBeat, like_shaped, median_beat

__all__ = ["Beats", "Boundaries", "MedianBeat", "cut_beats", "find_boundaries", "like_shaped", "median_beat"]
