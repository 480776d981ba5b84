"""The quick way through a clean file: pandas parses the lines that can hold no surprise."""

import io
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from indextrack.core.arrays import Floats, Ints
from indextrack.feeds.parsing.grid import Grid

_BLOCK_CELLS = 1_000_000
_EMPTY = ["", "nan", "NaN", "NA", "N/A", "#N/A", "null"]
# Before pandas 3.1, the default parser can be out in the last digit.
_EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith("3.0.") else {}


def plain_blocks(
    grid: Grid, start: int, width: int, numbers: Sequence[int], labels: Sequence[int]
) -> Iterator[tuple[Ints, Floats, dict[int, np.ndarray]]]:
    """Row numbers, the columns `numbers` and the columns `labels`, from row `start` on.

    Stops before the first block with a quotation mark, a line of another width or anything but a bare
    number among `numbers`. The caller reads on from there cell by cell.
    """
    if grid.lines is None or grid.separator in (None, " "):
        return
    lines, separator = grid.lines(), str(grid.separator)
    if any(line.count('"') % 2 for line in islice(lines, start)):
        return
    while block := list(islice(lines, max(_BLOCK_CELLS // max(width, 10), 1))):
        regular = np.array([line.count(separator) == width - 1 for line in block])
        if any(block[n].strip() for n in np.flatnonzero(~regular)) or not regular.any():
            return
        text = "".join(block if regular.all() else (block[n] for n in np.flatnonzero(regular)))
        if '"' in text or "\0" in text:
            return
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=separator,
            header=None,
            usecols=[*numbers, *labels],
            dtype=dict.fromkeys(labels, object),
            na_values=dict.fromkeys(numbers, _EMPTY),
            keep_default_na=False,
            low_memory=False,
            **_EXACT,
        )
        values = frame[list(numbers)]
        if len(frame) != regular.sum() or any(dtype.kind not in "fi" for dtype in values.dtypes):
            return
        yield (
            start + np.flatnonzero(regular),
            values.to_numpy(float),
            {c: frame[c].to_numpy() for c in labels},
        )
        start += len(block)
