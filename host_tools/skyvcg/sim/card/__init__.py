"""A strict model of an SD card in SPI mode. It shares no code or constant with the firmware's driver.

Section numbers are those of the SD Physical Layer Simplified Specification. That edition leaves out the
byte counts between tokens (NCR, NRC, NWR, NBR), which follow card makers' manuals and working drivers.
"""

from .bus import SdCard

__all__ = ["SdCard"]
