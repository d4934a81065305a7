"""The firmware's cycles, load and heap on the emulated Pico, at 125 MHz.

The emulator counts no flash-cache misses or exception entry, so a real board takes somewhat more.
"""

import shutil
import tempfile
from itertools import dropwhile
from pathlib import Path

import numpy as np
import without_viper

from skyvcg.cli.sources import synthesize
from skyvcg.firmware_files import FIRMWARE, build, read_board
from skyvcg.formats.montages import load_montage
from skyvcg.sim.chip import Ads1298
from skyvcg.sim.heart import Heart
from skyvcg.sim.on_pico import boot
from skyvcg.sim.pico import Pico, find_image
from skyvcg.sim.subject import Subject
from skyvcg.stream.capture import Capture
from skyvcg.stream.commands import DETECTORS, PACKED_RAW
from skyvcg.stream.decoder import CaptureDecoder
from skyvcg.stream.montage import PLAIN_FRANK, Montage
from skyvcg.stream.recording import Recording

HERTZ = 125_000_000
SECONDS = 3
PULSES = 15
RUNS: dict[str, dict[str, int]] = {
    "Basic stream": {},
    "With the notch": {"notch": 50},
    "With skylab": {"detector": 1},
    "With gebben": {"detector": 2},
    "Raw frames": {"raw": PACKED_RAW},
    "Raw frames and notch": {"raw": PACKED_RAW, "notch": 50},
    "Plain raw frames": {"raw": 1},
}


def stage_cycles(firmware: Path) -> tuple[dict[str, float], str]:
    """Cycles a sample by stage, and a checksum of what the stages computed."""
    pico = Pico(find_image())
    pico.install({name: data for name, data in build(read_board("pico"), firmware).items() if "/" in name})
    pico.power_up()
    *lines, checksum = pico.execute(
        (Path(__file__).parent / "guest" / "stages.py").read_text(), 30
    ).splitlines()
    return {name: int(us) * 125 / 25 for name, us in (line.split("|") for line in lines)}, checksum


def print_stages() -> None:
    viper, expected = stage_cycles(FIRMWARE)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copytree(FIRMWARE, Path(folder, "firmware")))
        for path in (copy / "vcg").rglob("*.py"):
            if path.parent.name != "ports":  # theirs read registers, and are no stage
                without_viper.rewrite(path)
        bytecode, checksum = stage_cycles(copy)
    if checksum != expected:
        raise SystemExit("The kernels give another result as bytecode, so the timings do not compare.")
    print(f"{'Cycles a sample':<24}{'viper':>8}{'bytecode':>10}")
    for name, cycles in viper.items():
        print(f"{name:<24}{cycles:8,.0f}{bytecode[name]:10,.0f}")


def print_run(label: str, settings: dict[str, int], montage: Montage = PLAIN_FRANK) -> None:
    """Measured from one status frame to another, after settling and learning."""
    pico, decoder = boot(synthesize(montage).chip(), settings, montage=montage), CaptureDecoder()
    pieces, marks = list[Capture](), list[tuple[float, int]]()
    while len(marks) < 2 + SECONDS:
        pico.run(0.005)
        pieces.append(decoder.feed(pico.receive()))
        marks += [(pico.now, pico.busy_cycles)] * len(pieces[-1].status)
        if pico.now > 10 + SECONDS:
            raise SystemExit("The firmware did not stream.")
    (began, before), (ended, after) = marks[1], marks[-1]
    load = (after - before) / (ended - began) / HERTZ
    capture = Capture.join(pieces)
    status = [item.value for item in capture.status]
    own = sum(each.cpu_load for each in status[2:]) / SECONDS
    heap = int(pico.execute("import gc; print(gc.mem_free() + gc.mem_alloc())")) - status[-1].free_heap
    lost = capture.places["lost"].sum()
    print(f"{label:<24}{load * HERTZ / 1000:8,.0f}{load:10.2%}{own:12.2%}{heap / 1000:10.1f}{lost:7}")


def print_pulse(detector: str) -> None:
    """From the true R wave at the electrodes to the pin, at 150 bpm with the heart's own variation."""
    heart = Heart(150)
    chip = Ads1298(Subject(heart))
    pico = boot(chip, {"detector": DETECTORS[detector]})
    pico.run_until(lambda: sum(level for _, level in pico.beat_changes) > PULSES, 20)
    times = np.array([time for time, _ in dropwhile(lambda change: not change[1], pico.beat_changes)])
    rises, falls = times[0 : 2 * PULSES : 2], times[1 : 2 * PULSES : 2]
    recording = Recording(CaptureDecoder().feed(pico.receive(), last=True))
    true = heart.beats(20)
    r_waves = true[np.abs(recording.beats[:PULSES, None] - true).argmin(axis=1)] + chip.body_origin
    delays, widths = 1000 * (rises - r_waves), 1000 * (falls - rises)
    spread = f"{delays.min():.0f} to {delays.max():.0f}"
    print(
        f"{detector:<24}{delays.mean():8.0f}{delays.std():10.1f}{spread:>12}{widths.min():10.1f}{widths.max():7.1f}"
    )


def main() -> None:
    print_stages()
    print(f"\n{'Whole firmware':<24}{'cycles':>8}{'load':>10}{'own figure':>12}{'heap, kB':>10}{'lost':>7}")
    for label, settings in RUNS.items():
        print_run(label, settings)
    for name in ("sti", "cap"):
        print_run(f"Montage {name}", {}, load_montage(name))
    print(f"\n{'Beat pulse, ms':<24}{'delay':>8}{'SD':>10}{'range':>12}{'width':>10}{'to':>7}")
    for detector in DETECTORS:
        print_pulse(detector)


if __name__ == "__main__":
    main()
