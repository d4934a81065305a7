"""Gathers a montage file from the host's commands. Loaded only while one is arriving."""

from vcg import commands, forget, montage_file
from vcg.replies import SettingsError, describe_fault

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from vcg.montage import Montage
    from vcg.replies import Replies

forget(montage_file)

_received = b""


def execute(
    code: int, value: int, make_montage: "Callable[[bytes], Montage]", replies: "Replies"
) -> "tuple[int, Montage | None]":
    """The command's result, and the new montage once it is on the flash.

    Only the last bytes count, so what an earlier upload left behind does no harm.
    """
    global _received
    if value < 0 or (code == commands.MONTAGE and value > len(_received)):
        return commands.BAD_VALUE, None
    if code == commands.MONTAGE_BYTES:
        _received = _received[-montage_file.LONGEST :] + value.to_bytes(3, "big")
        return commands.DONE, None
    file = _received[len(_received) - value :]
    try:
        montage = make_montage(file)
        montage_file.write(file)
    except SettingsError as error:
        replies.fault(describe_fault(error))
        return commands.BAD_VALUE, None
    except OSError:
        return commands.STORAGE_FAILED, None
    return commands.DONE, montage
