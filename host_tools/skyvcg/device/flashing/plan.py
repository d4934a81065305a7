"""What must change on a board's flash. Making a plan changes nothing."""

import hashlib
import json
import posixpath
from dataclasses import dataclass, field

from skyvcg.device.flashing.remote import Entry, Remote
from skyvcg.device.flashing.wifi_setup import WIFI_FILE, WifiChoices, WifiSetup, check_radio, decide, parse
from skyvcg.errors import SkyvcgError
from skyvcg.firmware_files import BoardFile
from skyvcg.stream.legend import DEVICE_FILE

MAIN = "main.py"
PART = "skyvcg.part"  # each file's name until it has been read back

_SETTINGS = "settings.json"
# The digests of main.py and board.py as installed, by which an edit made on the board is noticed.
_RECEIPT = "vcg/installed.txt"
_SIGNATURES = {MAIN: b"from vcg.", "board.py": b"from vcg.ports."}
_LONGEST_TEXT = 8192
_SPARE_BLOCKS = 8  # for folders, and for the firmware to save its settings


@dataclass(frozen=True)
class Choices:
    wiring: str | None = None
    reset_settings: bool = False
    force: bool = False
    wifi: WifiChoices = field(default_factory=WifiChoices)


@dataclass
class Plan:
    wanted: dict[str, bytes]
    """Every file that is to be there afterwards, in the order of writing."""
    wiring: str = ""
    wifi: WifiSetup | None = None
    retired_wifi: WifiSetup | None = None
    """The set-up that is being turned off."""
    backups: dict[str, str] = field(default_factory=dict)
    removals: list[str] = field(default_factory=list)
    old_folders: list[str] = field(default_factory=list)
    new_folders: list[str] = field(default_factory=list)
    writes: list[str] = field(default_factory=list)
    remove_main: bool = False
    notes: list[str] = field(default_factory=list)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def make_plan(remote: Remote, board: BoardFile, files: dict[str, bytes], choices: Choices) -> Plan:
    """Raises SkyvcgError if the files do not fit, or would take the place of someone else's."""
    found = remote.scan()
    plan = Plan({_RECEIPT: b""} | {path: files[path] for path in files if path != MAIN})
    _plan_ownership(plan, remote, found, files, choices.force)
    _plan_settings(plan, remote, found, board, choices)
    _plan_wifi(plan, remote, found, board, choices.wifi)
    plan.wanted[MAIN] = files[MAIN]

    folders = {path[:at] for path in plan.wanted for at, letter in enumerate(path) if letter == "/"}
    for path, entry in found.items():
        # MicroPython imports a folder called board in place of board.py.
        if path in ({*plan.wanted, "board", PART} if entry.is_folder else folders):
            kind = "folder" if entry.is_folder else "file"
            raise SkyvcgError(f"The board has a {kind} called {path}, which is in the way. Rename it first.")
    plan.new_folders = sorted(folders - found.keys())
    _plan_removals(plan, found, folders)
    plan.writes = [
        path
        for path, content in plan.wanted.items()
        if path not in found or found[path].digest != digest(content)
    ]
    if plan.writes or plan.removals:
        plan.remove_main = MAIN in found and MAIN not in plan.backups
        plan.writes = [*(path for path in plan.writes if path != MAIN), MAIN]
        _check_space(plan, remote, found)
    return plan


def _plan_ownership(
    plan: Plan, remote: Remote, found: dict[str, Entry], files: dict[str, bytes], force: bool
) -> None:
    receipt = remote.read(_RECEIPT, _LONGEST_TEXT) if _RECEIPT in found else None
    ours = {digest(files[path]) for path in _SIGNATURES}
    for path, signature in _SIGNATURES.items():
        entry = found.get(path)
        if not entry or not entry.size or entry.digest in ours:
            continue
        if entry.digest.encode() in receipt if receipt else signature in remote.read(path, _LONGEST_TEXT):
            ours.add(entry.digest)
            continue
        names = (f"{path}.old{number or ''}" for number in range(len(found) + 1))
        plan.backups[path] = next(name for name in names if name not in found)
    if plan.backups and not force:
        raise SkyvcgError(
            f"The board has a {' and a '.join(plan.backups)} that skyvcg did not put there, or that has been "
            f"edited. Add --force to set it aside as {' and '.join(plan.backups.values())}."
        )
    plan.notes += [f"The board's own {path} is now {name}." for path, name in plan.backups.items()]
    # The receipt is written first and names the outgoing files too, so it is true wherever a flash stops.
    if receipt and all(each.encode() in receipt for each in ours):
        plan.wanted[_RECEIPT] = receipt
    else:
        plan.wanted[_RECEIPT] = "\n".join(sorted(ours)).encode()


def _plan_settings(
    plan: Plan, remote: Remote, found: dict[str, Entry], board: BoardFile, choices: Choices
) -> None:
    stored: object = {}
    if _SETTINGS in found:
        try:
            stored = json.loads(remote.read(_SETTINGS, _LONGEST_TEXT))
        except ValueError:
            stored = None
    if not isinstance(stored, dict) and not choices.reset_settings:
        raise SkyvcgError(
            f"The board's {_SETTINGS} is not a JSON object, so the instrument would not start. "
            "Add --reset-settings to discard it."
        )
    before = stored if isinstance(stored, dict) else {}
    after = {} if choices.reset_settings else dict(before)
    if choices.wiring:
        after["wiring"] = choices.wiring
    if choices.reset_settings and not after and _SETTINGS in found:
        plan.removals.append(_SETTINGS)
    elif after != before:
        plan.wanted[_SETTINGS] = json.dumps(after).encode()

    if DEVICE_FILE in found and choices.reset_settings:
        plan.removals.append(DEVICE_FILE)
    elif DEVICE_FILE in found:
        plan.notes.append(
            "The board keeps the montage that it was given. `skyvcg panel` shows or changes it."
        )

    own = board.wiring if isinstance(board.wiring, str) else "the board file's own"
    plan.wiring = str(after.get("wiring") or own)
    if not choices.wiring and plan.wiring != own:
        plan.notes.append(
            f"{_SETTINGS} chooses the {plan.wiring} wiring in place of the board file's. "
            "--wiring or --reset-settings changes that."
        )
    elif not choices.wiring and before.get("wiring", plan.wiring) != plan.wiring:
        plan.notes.append(
            f"The wiring was {before['wiring']} and is now {own}. If the board is wired as before, "
            f"flash again with --wiring {before['wiring']}."
        )


def _plan_wifi(
    plan: Plan, remote: Remote, found: dict[str, Entry], board: BoardFile, choices: WifiChoices
) -> None:
    present = WIFI_FILE in found and not found[WIFI_FILE].is_folder
    before = parse(remote.read(WIFI_FILE, _LONGEST_TEXT)) if present else None
    if choices.access_point or choices.network is not None:
        check_radio(board, remote)
    plan.wifi = decide(before, choices)
    if choices.off:
        plan.retired_wifi = before
        plan.removals += [WIFI_FILE] if present else []
    elif plan.wifi and plan.wifi != before:
        plan.wanted[WIFI_FILE] = plan.wifi.encode()
    elif present and not before:
        plan.notes.append(
            f"The board's {WIFI_FILE} is damaged, so its radio is off. --wifi or --wifi-network mends it."
        )
    if plan.wifi and not plan.wifi.password:
        plan.notes.append(f"{plan.wifi.ssid} is an open network, so anyone in range can read the stream.")


def _plan_removals(plan: Plan, found: dict[str, Entry], folders: set[str]) -> None:
    """Only code goes. A .py would be imported in place of its .mpy, and so would a folder."""
    package = {path: entry for path, entry in found.items() if path.startswith("vcg/")}
    plan.removals += [
        path
        for path, entry in package.items()
        if not entry.is_folder and path.endswith((".py", ".mpy")) and path not in plan.wanted
    ]
    if PART in found:
        plan.removals.append(PART)
    left = package.keys() - plan.removals
    for path in sorted(package, reverse=True):
        if package[path].is_folder and path not in folders and path not in map(posixpath.dirname, left):
            plan.old_folders.append(path)
            left.remove(path)


def _check_space(plan: Plan, remote: Remote, found: dict[str, Entry]) -> None:
    block, free = remote.space()
    sizes = [-(-len(plan.wanted[path]) // block) for path in plan.writes]
    going = (found.keys() - plan.backups.keys()) & {*plan.writes, *plan.removals}
    needed = sum(sizes) + max(sizes) + _SPARE_BLOCKS - sum(-(-found[path].size // block) for path in going)
    if needed > free:
        raise SkyvcgError(
            f"The board has {free * block // 1024} kB free, and this needs {needed * block // 1024} kB. "
            "Delete some of its files: `mpremote ls` lists them."
        )
