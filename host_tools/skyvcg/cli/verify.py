import os
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from skyvcg.cli.output import capture_argument, json_option, print_json, print_rows, progress_bar

if TYPE_CHECKING:
    from skyvcg.reference.verify import Verdict
    from skyvcg.stream.capture import Capture

_MOST_SPANS = 3
_MOSTLY = 0.8


@click.command()
@capture_argument
@json_option
def verify(path: Path, as_json: bool) -> int:
    """Check a capture against the reference model.

    The model recomputes the traces and beats from the raw frames. Without raw frames, only the framing
    and the rate synthesizer are checked, and with no ECG only the framing. Exit status 1 means that they
    disagree.

    \b
    Example:
      skyvcg verify run.vcg
    """
    from skyvcg.reference.verify import verify_pieces

    # A pipe has no size, and the reader says what is wrong with a path that is neither.
    with progress_bar("Verifying", path.stat().st_size if os.path.isfile(path) else None) as advance:
        verdict = verify_pieces(_pieces(path, advance))
    if as_json:
        print_json(verdict_json(verdict))
    else:
        print_verdict(verdict)
    return 0 if verdict.passed else 1


def _pieces(path: Path, advance: Callable[[int], object]) -> Iterator["Capture"]:
    from skyvcg.stream.decoder import PIECE_BYTES, read_pieces

    for piece in read_pieces(path):
        yield piece
        advance(PIECE_BYTES)


def verdict_json(verdict: "Verdict") -> dict[str, object]:
    first = verdict.first_disagreement
    return {"passed": verdict.passed, "first_disagreement": first and asdict(first), **asdict(verdict)}


def print_verdict(verdict: "Verdict") -> None:
    from skyvcg.reference.front import NO_ECG

    no_ecg = all(check.summary == NO_ECG for check in verdict.checks[1:])
    for check in verdict.checks[:1] if no_ecg else verdict.checks:
        details = [f"first at {check.first.time:.3f} s: {check.first.what}"] if check.first else []
        spans = () if check.outcome == "unchecked" else check.unjudged  # then the summary has the reasons
        details += [
            f"not judged from {span.start:.3f} to {span.end:.3f} s: {span.reason}"
            for span in spans[:_MOST_SPANS]
        ]
        if len(spans) > _MOST_SPANS:
            details.append(f"and in {len(spans) - _MOST_SPANS} more spans (see --json)")
        print_rows([(check.name.capitalize(), f"{check.outcome:<11}{check.summary}")])
        print_rows(("", f"{'':<11}{detail}") for detail in details)
    if first := verdict.first_disagreement:
        click.echo(f"FAIL: the first disagreement is at {first.time:.3f} s: {first.what}.")
        return
    if no_ecg:
        click.echo("PASS: the framing is sound. The montage has no ECG, so there is nothing else to judge.")
        return
    unchecked = [check.name for check in verdict.checks if check.outcome == "unchecked"]
    caveats = [f"these went unchecked: {', '.join(unchecked)}"] if unchecked else []
    for share, what in ((verdict.codes_judged, "codes"), (verdict.beats_judged, "beats")):
        if 0 < share < _MOSTLY:
            caveats.append(f"only {share:.0%} of the {what} could be judged")
    click.echo(
        f"PASS, but {'; '.join(caveats)}."
        if caveats
        else "PASS: the firmware agrees with the reference model."
    )
