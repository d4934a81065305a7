"""The LSL outlets, read back by real inlets over loopback."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

import skyvcg
from bench import frame, play
from skyvcg.formats.lsl import network, outlets
from skyvcg.sim.chip import Traits
from skyvcg.stream.decoder import CaptureDecoder
from skyvcg.stream.raw import raw_codes

pytestmark = pytest.mark.xdist_group("lsl")

QUERY_PORT = 20_000 + os.getpid() % 150 * 64  # with the ports above it, clear of any LSL that is in real use
LOOPBACK = f"""[ports]
IPv6 = disable
MulticastPort = {QUERY_PORT}
BasePort = {QUERY_PORT + 1}
[multicast]
ResolveScope = machine
AddressesOverride = {{127.0.0.1}}
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
[tuning]
; Each query in flight takes a port from the outlets' range.
MulticastMinRTT = 0.05
MulticastMaxRTT = 0.5
UnicastMinRTT = 0.1
UnicastMaxRTT = 0.5
SendSocketBufferSize = 65536
ReceiveSocketBufferSize = 65536
"""
PEERS = "[lab]\nKnownPeers = {127.0.0.1}\n"
PATIENCE = 30
NAMES = ("XYZ", "Flags", "Rate", "Beats", "Markers")


@pytest.fixture(autouse=True)
def pylsl(tmp_path, monkeypatch):
    """Keeps liblsl on loopback, here and in any child process."""
    (tmp_path / "loopback.cfg").write_text(LOOPBACK + PEERS)
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "loopback.cfg"))
    return pytest.importorskip("pylsl")


@pytest.fixture(scope="module")
def run():
    return play(seconds=12, raw=1, drops={400: 20}, changes={100: {"mark": 7}})


def connect(pylsl, name):
    (found,) = pylsl.resolve_byprop("name", f"skyvcg {name}", timeout=PATIENCE)
    inlet = pylsl.StreamInlet(found)
    inlet.open_stream(PATIENCE)
    return inlet


def pull(inlet, count):
    values, stamps = inlet.pull_chunk(PATIENCE, count)
    assert len(stamps) == count
    return np.array(values), np.array(stamps)


def described(inlet):
    info = inlet.info(PATIENCE)
    assert info.source_id()
    return info.type(), info.nominal_srate(), info.get_channel_labels(), info.get_channel_units()


def ending(data, counter):
    """Where the telemetry frame with this counter ends."""
    at = 0
    while True:
        start, at = at, at + 14 + int.from_bytes(data[at + 4 : at + 6], "little")
        if (data[start + 2], int.from_bytes(data[start + 6 : start + 10], "little")) == (1, counter):
            return at


def repeated(capture, number):
    """The same frames, as a later piece of the run."""
    places = capture.places.copy()
    places["frame"] += len(capture) * number
    places["counter"] = places["frame"]
    status = [each._replace(frame=each.frame + len(capture) * number) for each in capture.status[1:]]
    return replace(capture, places=places, status=status)


@contextmanager
def child(program):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", program], text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def test_inlets_get_what_read_gives_through_a_gap_and_a_restart(pylsl, run, tmp_path):
    tag, second = run.data[3], play(seconds=2).data
    added = frame(130, 470, "pédale".encode(), tag) + frame(131, 475, b'{"name":"rest"}', tag)
    (tmp_path / "run.vcg").write_bytes(run.data + added + second)
    expected = skyvcg.read(tmp_path / "run.vcg")
    decoder, now = CaptureDecoder(), 0
    with outlets(clock=lambda: now) as watcher:
        inlets = {name: connect(pylsl, name) for name in NAMES}
        at = 0
        for second_of_run in range(1, 13):
            now, end = 500 + second_of_run, ending(run.data, 40 * second_of_run - 1)
            watcher.feed(decoder.feed(run.data[at:end]))
            at = end
            if second_of_run == 4:
                inlets["Raw"] = connect(pylsl, "Raw")
        descriptions = {name: described(inlet) for name, inlet in inlets.items()}
        now = 517  # the restart took 3 s
        watcher.feed(decoder.feed(added + second))
        # These last two seconds are still held back, so only closing sends them.

    assert descriptions["XYZ"] == ("ECG", 320, ["X", "Y", "Z"], ["millivolts"] * 3)
    assert descriptions["Rate"] == ("HeartRate", 40, ["rate"], ["bpm"])
    assert descriptions["Beats"] == ("Beats", 0, ["rate", "quality"], ["bpm", "none"])
    assert descriptions["Markers"][:2] == ("Markers", 0)
    assert (descriptions["Raw"][1], sorted(descriptions["Raw"][2])) == (1000, list("ACEFHIM"))

    def local(times):
        return 500 + np.asarray(times) + 3 * (np.asarray(times) >= expected.restarts[0])

    xyz, stamps = pull(inlets["XYZ"], 14 * 320)
    np.testing.assert_allclose(xyz, expected.xyz, rtol=1e-6)
    np.testing.assert_allclose(stamps, local(expected.time), rtol=0, atol=1e-6)
    assert np.isnan(xyz).sum() == 20 * 8 * 3
    flags, flag_stamps = pull(inlets["Flags"], 14 * 320)
    assert (flags.tolist(), flag_stamps.tolist()) == (expected.flags.tolist(), stamps.tolist())

    rates, rate_stamps = pull(inlets["Rate"], 14 * 40)
    np.testing.assert_array_equal(rates[:, 0], expected.heart_rate)
    np.testing.assert_allclose(rate_stamps, stamps[::8], rtol=0, atol=1e-6)
    beats, stamps = pull(inlets["Beats"], len(expected.beats))
    np.testing.assert_allclose(beats.T, [expected.beat_rates, expected.beat_quality], rtol=1e-6)
    np.testing.assert_allclose(stamps, local(expected.beats), rtol=0, atol=1e-6)
    assert np.isfinite(rates).any()
    assert np.isfinite(beats[:, 0]).sum() > 5

    markers, stamps = pull(inlets["Markers"], 5)
    assert markers[:, 0].tolist() == ["mark: 7", "gap: 0.500 s", "note: pédale", "phase: rest", "restart"]
    times = [expected.marks[0][0], expected.gaps[0][0], 11.75, 11.875, expected.restarts[0]]
    np.testing.assert_allclose(stamps, local(times), rtol=0, atol=1e-6)

    raw, stamps = pull(inlets["Raw"], 8000)
    np.testing.assert_allclose(stamps, 504 + np.arange(8000) / 1000, rtol=0, atol=1e-6)
    assert np.flatnonzero(np.isnan(raw).any(axis=1)).tolist() == list(range(6000, 6500))
    electrodes = run.capture.settings[0].value.electrodes
    codes = raw_codes([block.value for block in run.capture.raw[160:]])
    codes = codes[:, [electrodes.index(label) for label in descriptions["Raw"][2]]]
    np.testing.assert_allclose(raw[~np.isnan(raw[:, 0])], codes * 600 / (2**23 - 1), rtol=1e-6)


def test_an_hour_on_a_clock_2_percent_fast_stays_even_and_on_time(pylsl):
    sample = play(seconds=4, traits=Traits(clock_error=0.02)).capture
    delays, now, stamps = np.random.default_rng(1).exponential(0.02, 900), 0, []
    with outlets(clock=lambda: now) as watcher:
        inlet = connect(pylsl, "Rate")
        for number, delay in enumerate(delays):
            now = 500 + 4 * (number + 1) / 1.02 + delay
            watcher.feed(repeated(sample, number))
            if number % 20 == 19:
                stamps += pull(inlet, 3200)[1].tolist()
    true = 500 + (np.arange(144_000) / 40 - 3 / 320) / 1.02
    assert np.abs(stamps - true).max() < 0.04
    assert np.abs(np.diff(stamps) / np.diff(true) - 1).max() < 0.005


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
def test_a_stalled_inlet_holds_nothing_up_and_loses_its_oldest_samples():
    program = f"""
import os, signal, pylsl
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "skyvcg XYZ", timeout={PATIENCE})[0], max_buflen=3000)
inlet.open_stream({PATIENCE})
os.kill(os.getpid(), signal.SIGSTOP)
count, stamps = 0, [0]
while stamps[-1] < 399.9:
    stamps = inlet.pull_chunk({PATIENCE}, 100_000, min_samples=1, as_numpy=True)[1]
    count += len(stamps)
print(count, flush=True)
"""
    sample, now = play(seconds=4).capture, 0
    with child(program) as inlet, outlets(clock=lambda: now) as watcher:
        assert os.WIFSTOPPED(os.waitpid(inlet.pid, os.WUNTRACED)[1])
        for number in range(100):
            now = 4 * (number + 1)
            watcher.feed(repeated(sample, number))
        inlet.send_signal(signal.SIGCONT)
        assert 120 * 320 <= int(inlet.stdout.readline()) < 200 * 320  # the sockets hold some too


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_record_publishes_what_it_writes(pylsl, tmp_path):
    arguments = ["record", "--port", "sim", "--lsl", "-o", str(tmp_path / "run.vcg")]
    began = pylsl.local_clock()
    with child(f"import sys, skyvcg.cli; sys.argv[1:] = {arguments}; sys.exit(skyvcg.cli.main())") as record:
        inlet = connect(pylsl, "XYZ")
        published, stamps = pull(inlet, 80)
        assert began < stamps[0] < pylsl.local_clock()
        record.send_signal(signal.SIGINT)
        assert (record.communicate(timeout=PATIENCE)[1], record.returncode) == ("", 0)
    written = skyvcg.read(tmp_path / "run.vcg").xyz
    while not np.allclose(published, written[-len(published) :], rtol=1e-6):
        more, _ = inlet.pull_chunk(PATIENCE, 100_000, min_samples=1)
        assert more, "what was published is not the end of what was written"
        published = np.vstack([published, more])


def test_with_no_configuration_streams_are_found_from_this_computer_alone(tmp_path):
    publisher = f"""
from skyvcg.formats import lsl
from skyvcg.formats.lsl import network
network._users_configuration = lambda: None
network._QUERY_PORT = {QUERY_PORT}
network._OUTLET_PORTS = range({QUERY_PORT + 1}, {QUERY_PORT + 3})  # too few
with lsl.outlets():
    print(flush=True)
    input()
"""
    # With no known peers, it asks on loopback just as a program with LSL's default settings does.
    asker = f"""
import pylsl
pylsl.set_config_content({LOOPBACK!r})
print(len(pylsl.resolve_bypred("starts-with(name, 'skyvcg')", {len(NAMES)}, {PATIENCE})))
"""
    with child(publisher) as publishing:
        assert publishing.stdout.readline() == "\n"
        with child(asker) as asking:
            assert int(asking.stdout.readline()) == len(NAMES)
        if sys.platform == "linux":
            with open("/proc/net/udp") as table:
                bound = [line.split()[1] for line in table if line.split()[1].endswith(f":{QUERY_PORT:04X}")]
            assert bound == [f"{socket.htonl(socket.INADDR_LOOPBACK):08X}:{QUERY_PORT:04X}"]
        assert publishing.communicate("\n", PATIENCE) == ("", "")  # and liblsl has logged nothing
        assert publishing.returncode == 0


def test_a_users_own_configuration_is_kept_and_only_quietened(pylsl, tmp_path, monkeypatch):
    given = []
    monkeypatch.setattr(pylsl, "set_config_content", given.append)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lsl_api.cfg").write_text(LOOPBACK + "[log]\nlevel = 0\n")
    with network.library({}):
        pass
    monkeypatch.setenv("LSLAPICFG", "")
    with network.library({}):
        pass
    assert given == [LOOPBACK + PEERS + "\n[log]\nlevel = -3\n", LOOPBACK + "[log]\nlevel = 0\n"]


def test_a_missing_configuration_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "absent.cfg"))
    with pytest.raises(skyvcg.SkyvcgError, match=r"absent\.cfg"), network.library({}):
        pass


@pytest.mark.parametrize("source", ["raise ImportError", "raise RuntimeError('no liblsl')", "OLD = True"])
def test_a_missing_library_says_what_to_install(source, tmp_path, monkeypatch):
    (tmp_path / "pylsl.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pylsl")
    with pytest.raises(skyvcg.SkyvcgError, match=r'pip install "skyvcg\[lsl\]"'), outlets():
        pass
