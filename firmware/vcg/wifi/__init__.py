"""The stream over TCP, for whoever holds the device's key. docs/wifi.md describes it."""

from vcg import forget

TYPE_CHECKING = False
if TYPE_CHECKING:
    from board_types import Hardware, Link


def attach(hardware: "Hardware") -> "Link":
    """The console, with the radio beside it. If the radio cannot start, the link's reports say why."""
    from vcg.wifi.link import WifiLink

    link = WifiLink(hardware)
    try:
        from vcg.wifi import start

        forget(start)
        link.radio = start.start_radio(link.pause)
    except ImportError:
        link.fail("this board's MicroPython has no Wi-Fi")
    except MemoryError:
        link.fail("there is too little memory for the radio")
    except Exception as error:
        link.fail(str(error))
    return link
