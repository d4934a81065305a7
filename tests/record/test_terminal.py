"""What the terminal says of the real firmware's stream, and what it makes of typed lines."""

import queue
import re
from types import SimpleNamespace

import pytest

from bench import FLAT, play
from skyvcg.cli.terminal import Terminal
from skyvcg.sim.heart import Heart
from skyvcg.sim.subject import Disturbances
from skyvcg.stream.commands import Command
from skyvcg.stream.live import Answer, Guide, Send, Situation, Write


def terminal(*lines):
    screen, requests, typed = SimpleNamespace(say=len, is_live=False), queue.SimpleQueue(), iter(lines)
    keyboard = SimpleNamespace(next_line=lambda: next(typed, None))
    return Terminal(screen, keyboard, requests), screen, requests


def status(stream, link="connected"):
    watcher, screen, _ = terminal()
    watcher.feed(stream.capture)
    watcher.show(Situation(link))
    return screen.status[0]


def test_it_shows_the_rate_and_losses_but_no_rate_once_the_link_is_lost():
    stream = play(Heart(75), 12, drops={40: 20})
    assert re.fullmatch(r"0:00:12  7[456] bpm  electrodes on  lost 0\.5 s in 1 gap", status(stream))
    assert status(stream, "lost") == "0:00:12  LINK LOST  lost 0.5 s in 1 gap"


def test_it_names_a_loose_electrode_and_why_there_is_no_rate():
    assert "OFF: M (B)" in status(play(seconds=3, disturbances=Disturbances(detached=[("M", 0, 1e9)])))
    assert "rate unknown (no beats)" in status(play(FLAT, 8))


@pytest.mark.parametrize(
    ("choices", "line", "meaning"),
    [
        ((), "", Send(Command.MARK)),
        ((), "stop", Write("stop")),
        (("continue",), "", Answer("continue")),
        (("continue",), "subject 7", Write("subject 7")),
        (("retry", "override", "stop"), "", Send(Command.MARK)),
        (("retry", "override", "stop"), "Retry", Answer("retry")),
        (("retry", "override", "stop"), "stop watch is slow", Write("stop watch is slow")),
        (("retry", "override", "stop"), "override: no spares", Answer("override", "no spares")),
    ],
)
def test_a_line_is_an_answer_only_if_the_question_offers_it(choices, line, meaning):
    watcher, _, requests = terminal(line)
    watcher.show(Situation("connected", guide=Guide("own", 1, 1, "step", "", choices=choices)))
    assert requests.get_nowait() == meaning
