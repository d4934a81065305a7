"""Reading back what the browser drew."""

import base64
import io

import numpy as np
from matplotlib.image import imread


def canvas(tab, name):
    """(rows, columns, 4) from 0 to 255."""
    address = tab.locator(f"#{name}").evaluate("canvas => canvas.toDataURL()")
    return decode(base64.b64decode(address.partition(",")[2]))


def decode(png):
    return np.rint(255 * imread(io.BytesIO(png))).astype(int)


def ink(image):
    """Where the paper's pen has drawn: nearly black, and at least half covered."""
    return (image[..., :3].max(axis=-1) < 60) & (image[..., 3] > 128)


def glow(image):
    """Where a loop or a trend is bright."""
    return (image[..., 1] > 200) & (image[..., 0] < 150) & (image[..., 3] > 200)


def runs(mask):
    """(first, last) of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return np.column_stack([edges[::2], edges[1::2] - 1])


def ruling(tab):
    """The pixels between the grid's fine lines and between its bold ones, as (across, down) each."""
    grid = canvas(tab, "grid")
    fine, bold = [], []
    for line in (grid[2], grid[:, 2]):
        drawn = line[:, 3] > 0
        darkest = drawn & (line[:, 1] == line[drawn, 1].min())
        for pitches, mask in ((fine, drawn), (bold, darkest)):
            (pitch,) = set(np.diff(runs(mask)[:, 0]).tolist())
            pitches.append(pitch)
    return fine, bold
