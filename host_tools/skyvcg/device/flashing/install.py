"""Carrying a plan out, in an order that is safe to interrupt.

main.py goes first and comes back last, once all else has been read back. A board that loses power in
between boots to MicroPython's prompt, and never runs a mix of versions.
"""

from collections.abc import Callable

from skyvcg.device.flashing.plan import MAIN, PART, Plan, digest
from skyvcg.device.flashing.remote import Remote


class ReadBackError(Exception):
    def __init__(self, paths: list[str]) -> None:
        super().__init__(
            f"{', '.join(paths)} read back differently from what was written, so the instrument is left "
            "switched off. Try another cable, and run skyvcg flash again."
        )
        self.paths = paths


def install(remote: Remote, plan: Plan, advance: Callable[[int], object]) -> None:
    """`advance` is told of the bytes as they are written."""
    if plan.remove_main:
        remote.change("remove", MAIN)
    for path, backup in plan.backups.items():
        remote.change("rename", path, backup)
    for path in plan.removals:
        remote.change("remove", path)
    for path in plan.old_folders:
        remote.change("rmdir", path)
    for path in plan.new_folders:
        remote.change("mkdir", path)
    for path in plan.writes:
        if path == MAIN:
            _compare_the_rest(remote, plan)
        if remote.write(PART, plan.wanted[path], advance) != digest(plan.wanted[path]):
            raise ReadBackError([path])
        remote.change("rename", PART, path)


def _compare_the_rest(remote: Remote, plan: Plan) -> None:
    """A failing flash can spoil one file while it writes another."""
    digests = {path: entry.digest for path, entry in remote.scan().items()}
    if wrong := [
        path for path, content in plan.wanted.items() if path != MAIN and digests.get(path) != digest(content)
    ]:
        raise ReadBackError(wrong)
