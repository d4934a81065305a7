"""Figures computed from a capture."""
