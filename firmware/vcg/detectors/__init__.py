"""The beat detectors. Only the one in use is loaded, to spare the heap.

Each module has a class `Detector`, as typings/detector_types.pyi describes.
"""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from detector_types import Detector

NAMES = {0: "none", 1: "skylab", 2: "gebben", 3: "vector"}  # by the position of the `detector` switch


def load(position: int) -> "Detector":
    """This allocates, and may take a tenth of a second."""
    path = "vcg.detectors." + NAMES[position]
    if path not in sys.modules:
        gc.collect()
    detector: Detector = __import__(path, None, None, ["Detector"]).Detector()
    return detector
