"""A montage on the emulated Pico, which takes its samples through PIO and DMA."""

import numpy as np

from bench import Stream, play
from skyvcg.cli.sources import synthesize
from skyvcg.formats.montages import load_montage
from skyvcg.sim.on_pico import boot
from skyvcg.stream.commands import Command, encode
from skyvcg.stream.legend import DEVICE_FILE, device_file


def test_a_pico_takes_sti_over_usb_and_streams_2000_a_second_as_unix_does():
    sti = load_montage("sti")
    chip, file = synthesize(sti).chip(), device_file(sti)
    pico, padded = boot(chip, {}), bytes(-len(file) % 3) + file
    parts = [int.from_bytes(padded[at : at + 3], "big") for at in range(0, len(padded), 3)]
    commands = [
        (Command.STOP, 0),
        *((Command.MONTAGE_BYTES, part) for part in parts),
        (Command.MONTAGE, len(file)),
    ]
    assert pico.run_until(pico.receive, 6)
    for number, command in enumerate(commands):
        pico.send(encode(number, *command))

    data = b""
    while len(Stream(data).capture.raw) < 30:
        assert pico.now < 9
        pico.run(0.1)
        data += pico.receive()
    stream, unix = Stream(data), play(seconds=1, chip=synthesize(sti).chip(), montage=sti)
    capture = stream.capture
    # The chip's noise differs, since this is its second run.
    codes = capture.telemetry["codes"][capture.places["segment"] == capture.raw[0].segment]
    assert np.abs(codes[:29].astype(int) - unix.capture.telemetry["codes"][:29]).max() <= 1
    for name, channel in stream.recording.channels.items():
        values = channel.values[np.isfinite(channel.values)]
        assert np.abs(values[:1400] - unix.recording.channels[name].values[:1400]).max() < 0.01
    assert (pico.files()[DEVICE_FILE], capture.places["lost"].sum(), chip.violations) == (file, 0, [])
