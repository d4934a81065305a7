"""Publishes a live capture to Lab Streaming Layer. docs/lsl.md describes the streams and their timestamps."""

from skyvcg.formats.lsl.publisher import outlets

__all__ = ["outlets"]
