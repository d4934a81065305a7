"""A strict ADS1298, written from TI's datasheet SBAS459J (cited by page) and from no driver."""

from .pins import Ads1298
from .traits import Traits
from .wiring import RECOMMENDED, TWELVE_LEAD_BOARD, Wiring

__all__ = ["RECOMMENDED", "TWELVE_LEAD_BOARD", "Ads1298", "Traits", "Wiring"]
