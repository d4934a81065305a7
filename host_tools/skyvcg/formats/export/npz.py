"""NumPy's .npz, with no pickled object. `numpy.savez` needs whole arrays, so the long ones are streamed."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from skyvcg.formats.export.chunks import Progress, read_chunks
from skyvcg.formats.export.plan import Plan
from skyvcg.formats.export.written import Written

_TIMES_AT_ONCE = 1 << 16


def write_npz(plan: Plan, file: BinaryIO, scratch: Path, progress: Progress) -> Written:
    """An archive takes one array at a time, so the flags wait in a nameless file in the folder `scratch`."""
    leads = plan.leads
    shape = plan.samples, len(leads.labels)
    with zipfile.ZipFile(file, "w") as archive, tempfile.TemporaryFile(dir=scratch) as waiting:
        with _array(archive, "signals", "<f8", shape) as member:
            for _, values, flags, _ in read_chunks(plan, progress):
                member.write(values.astype("<f8", copy=False).tobytes())
                if leads.kind == "12":
                    flags = np.repeat(flags[:, 0] | flags[:, 1] | flags[:, 2], shape[1])
                waiting.write(flags.tobytes())
        with _array(archive, "flags", "|u1", shape) as member:
            waiting.seek(0)
            shutil.copyfileobj(waiting, member)
        with _array(archive, "time", "<f8", shape[:1]) as member:
            for start, stop in plan.stretches:
                for first in range(start, stop, _TIMES_AT_ONCE):
                    samples = np.arange(first, min(first + _TIMES_AT_ONCE, stop))
                    member.write(((samples - leads.delay) / leads.rate).astype("<f8").tobytes())
        for name, array in _short_arrays(plan).items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    return Written(plan.samples, [0] * shape[1])


@contextmanager
def _array(archive: zipfile.ZipFile, name: str, dtype: str, shape: tuple[int, ...]) -> Iterator[IO[bytes]]:
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        np.lib.format.write_array_header_1_0(member, {"descr": dtype, "fortran_order": False, "shape": shape})
        yield member


def _short_arrays(plan: Plan) -> dict[str, NDArray[Any]]:
    note = f"U{max([1, *(len(text) for _, text in plan.notes)])}"
    name = f"U{max([1, *(len(text) for *_, text in plan.phases)])}"
    return {
        "labels": np.array(plan.leads.labels),
        "description": np.array(plan.leads.description),
        "unit": np.array(plan.leads.unit),
        **({"units": np.array(plan.leads.units)} if plan.leads.montage else {}),
        "rate": np.array(plan.leads.rate),
        "start_time": np.array(plan.clock_text(plan.first)),
        "beats": plan.beats[:, 0],
        "gaps": np.array(plan.gaps, np.float64).reshape(-1, 2),
        "restarts": np.array(plan.restarts, np.float64),
        "marks": np.array(plan.marks, [("time", "f8"), ("number", "i8")]),
        "notes": np.array(plan.notes, [("time", "f8"), ("text", note)]),
        "phases": np.array(plan.phases, [("start", "f8"), ("end", "f8"), ("name", name)]),
    }
