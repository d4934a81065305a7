"""Every specification in the report's order, and a run through them on the simulated bench."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from skyvcg.conformance import (
    amplitude,
    calibration,
    common_mode,
    hardware,
    heart_rate,
    network,
    offset,
    response,
    telemetry,
    transients,
)
from skyvcg.conformance.bench import Bench, Trial
from skyvcg.conformance.row import Row
from skyvcg.errors import SkyvcgError

_FROM_THE_TEXT = ("calibration", "recovery", "detector", "synthesizer", "data", "impulse")
SPECS = (*map(str, range(1, 23)), *_FROM_THE_TEXT)

_TRIALS = (
    response.frequency_response,
    calibration.square_wave,
    response.phase_matching,
    telemetry.time_identification,
    network.network,
    amplitude.linearity,
    amplitude.gain,
    common_mode.shorted,
    common_mode.unbalanced,
    amplitude.noise,
    amplitude.bias,
    transients.recovery,
    network.electrode_current,
    network.tolerance,
    amplitude.input_range,
    offset.each_electrode,
    offset.all_again,
    calibration.rate_off,
    transients.nominal_recovery,
    heart_rate.window,
    heart_rate.synthesizer,
    telemetry.data_system,
    transients.impulse,
)


def choose(lists: Iterable[str]) -> list[str]:
    """The specifications that these comma-separated lists name. No list means all."""
    names = [name.strip().lower() for text in lists for name in text.split(",")]
    if unknown := [name for name in names if name not in SPECS]:
        raise SkyvcgError(
            f"There is no specification {unknown[0]!r}. Choose from 1 to 22, {', '.join(_FROM_THE_TEXT)}."
        )
    return [spec for spec in SPECS if spec in names or not names]


def bench_for(firmware: Path | None) -> Bench:
    if firmware and not ((firmware / "main.py").is_file() and (firmware / "vcg").is_dir()):
        raise SkyvcgError(f"{firmware} is no firmware. Name the folder that holds main.py and vcg/.")
    return Bench(firmware) if firmware else Bench()


def trials(specs: Sequence[str]) -> list[Trial]:
    return [trial for trial in _TRIALS if trial.limits[0].spec in specs]


def in_order(rows: Iterable[Row], specs: Sequence[str]) -> list[Row]:
    """These rows and the hardware's, as far as they are among `specs`."""
    wanted = [row for row in (*rows, *hardware.ROWS) if row.spec in specs]
    return sorted(wanted, key=lambda row: SPECS.index(row.spec))


def run(bench: Bench, specs: Sequence[str], progress: Callable[[int], object] = int) -> list[Row]:
    """`progress` is told of each trial."""
    rows = []
    for trial in trials(specs):
        rows += trial.run(bench)
        progress(1)
    return in_order(rows, specs)
