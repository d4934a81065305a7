from pathlib import Path
from typing import TYPE_CHECKING

import click

from skyvcg.cli.output import (
    check_capture_output,
    force_option,
    json_option,
    print_json,
    print_rows,
    progress_bar,
    whole_file,
)
from skyvcg.wording import plural

if TYPE_CHECKING:
    from skyvcg.analysis.summary import Summary

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.argument("live", type=_FILE)
@click.argument("tapes", metavar="TAPE...", type=_FILE, nargs=-1, required=True)
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="The capture to write.")
@click.option(
    "--extend", is_flag=True, help="Also take what the tapes hold before and after the live capture."
)
@force_option
@json_option
def merge(
    live: Path, tapes: tuple[Path, ...], output: Path, extend: bool, force: bool, as_json: bool
) -> None:
    """Fill the gaps of a live capture from the device's own tapes.

    LIVE is what `skyvcg record` wrote, and each TAPE is from `skyvcg dump` or the SD card. The result keeps
    the live capture's notes, phases and clock. No input is changed.

    \b
    Example:
      skyvcg merge run.vcg tape.vcg -o whole.vcg
    """
    for source in (live, *tapes):
        check_capture_output(output, True, source)
    check_capture_output(output, force)

    from skyvcg.analysis.summary import summarize_pieces
    from skyvcg.stream.decoder import read_pieces
    from skyvcg.stream.limits import require_file
    from skyvcg.stream.merge import merge as weave
    from skyvcg.stream.payloads import FRAME_RATE

    require_file(live)
    with progress_bar("Merging", None) as advance:
        before = summarize_pieces(read_pieces(live, "legend"))
        with whole_file(output) as file:
            tally = weave(live, tapes, file, extend=extend, progress=advance)
        after = summarize_pieces(read_pieces(output, "legend"))

    if as_json:
        print_json(
            {
                "output": str(output),
                "filled_frames": tally.frames,
                "filled_raw_frames": tally.raw_frames,
                "filled_marks": tally.marks,
                "lost_frames": after.lost_frames,
                "gaps": after.gaps,
                "damaged_bytes": before.skipped_bytes,
                "seconds_left_out": tally.frames_outside / FRAME_RATE,
                **({} if after.raw_gaps is None else {"missing_raw_frames": after.missing_raw_frames}),
            }
        )
        return

    extras = {"raw frame": tally.raw_frames, "mark": tally.marks}
    taken = [f"{tally.frames / FRAME_RATE:g} s", *(plural(n, noun) for noun, n in extras.items() if n)]
    rows = [("Live", _losses(before)), ("From tape", ", ".join(taken))]
    unfilled = ", which no tape holds" if after.gaps or after.raw_gaps else ""
    rows.append(("Wrote", f"{output}: {_losses(after)}{unfilled}"))
    if tally.frames_outside:
        outside = f"{tally.frames_outside / FRAME_RATE:g} s of tape from before or after the live capture"
        rows.append(("Left out", f"{outside}. --extend takes that too."))
    if before.skipped_bytes:
        rows.append(
            ("Damage", f"{plural(before.skipped_bytes, 'byte')} of {live}. A bad link does that. But if the")
        )
        rows.append(
            ("", "file itself was damaged, notes and phases may be missing, since no tape holds those.")
        )
    print_rows(rows)


def _losses(summary: "Summary") -> str:
    seconds = sum(end - start for start, end in summary.gaps)
    gaps = f"{plural(len(summary.gaps), 'gap')}, {seconds:g} s in all" if summary.gaps else "no gap"
    missing = summary.missing_raw_frames
    return f"{gaps}; the channels lack {plural(missing, 'raw frame')}" if missing else gaps
