"""The measured response, with the report's limits drawn."""

from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from skyvcg.conformance.response import BAND_HZ, FLAT_DB, HERTZ, OCTAVE_DB, OUTER_DB, OUTER_HZ, Response

_INK, _LIMIT = "#16263d", "#c8402f"


def draw_response(response: Response, file: BinaryIO, kind: str) -> None:
    """`kind` is png or pdf."""
    figure = Figure(figsize=(10, 7.5), dpi=110, layout="constrained")
    figure.suptitle("Response from the electrodes to decoded samples: simulated chip, real firmware")
    whole, band = figure.subplots(2)
    for panel in (whole, band):
        _draw(panel, response)
    whole.set(xlim=(0.02, 600), ylim=(-75, 6), title="X, Y and Z on all six gains")
    whole.text(215, -62, "the fit's own noise", ha="right", size=8)
    whole.legend(loc="lower left")
    band.set(xlim=(0.02, 600), ylim=(-4, 1.2), title="The flat band")
    figure.savefig(file, format=kind)


def _draw(panel: Axes, response: Response) -> None:
    curves = panel.semilogx(
        HERTZ, response.decibels.reshape(-1, len(HERTZ)).T, ".-", color=_INK, lw=0.6, ms=3
    )
    curves[0].set_label("Measured")
    panel.plot((HERTZ[0], OUTER_HZ[1]), (FLAT_DB, FLAT_DB), color=_LIMIT, label="Flat within 0.5 dB")
    panel.plot(BAND_HZ, (-FLAT_DB, -FLAT_DB), color=_LIMIT)
    floors = [response.at(hertz).max() - OUTER_DB for hertz in BAND_HZ]
    panel.plot(OUTER_HZ, floors, "^", color=_LIMIT, label="No lower: 3 dB below the band's ends")
    octaves, corner = np.array([0, 1, 2.4]), response.at(OUTER_HZ[1]).min()
    hertz, line = OUTER_HZ[1] * 2**octaves, corner - OCTAVE_DB * octaves
    panel.plot(hertz[1:], line[1:], "--", color=_LIMIT, label="No higher: 18 dB an octave from 100 Hz")
    panel.plot(hertz[:2], line[:2], ":", color=_LIMIT, label="Its first octave, judged only at the end")
    panel.set(xlabel="Hz", ylabel="dB, against 10 Hz")
    panel.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    panel.grid(which="both", alpha=0.2)
