"""Using QuantStats without letting it change the caller's plots, notebook or terminal."""

import builtins
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import matplotlib
import numpy as np
from matplotlib.colors import get_named_colors_mapping
from matplotlib.figure import Figure

_lock = threading.Lock()


@contextmanager
def quantstats() -> Iterator[Any]:
    """The library, drawing on figures that pyplot never sees, from matplotlib's default style."""
    with _lock, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), matplotlib.rc_context():
        library = _imported()
        matplotlib.rcdefaults()
        with patch.object(sys.modules["quantstats._plotting.core"], "_plt", _Offscreen()):
            yield library


def _imported() -> Any:
    """On import QuantStats runs `%matplotlib inline` in a notebook, and seaborn redefines colours."""
    colours = get_named_colors_mapping()
    letters = {letter: colours[letter] for letter in "bgrcmyk"}
    with patch.object(builtins, "get_ipython", lambda: None, create=True):
        import quantstats as library
    for letter, colour in letters.items():
        colours[letter] = colour
    return library


class _UnfittedFigure(Figure):
    def tight_layout(self, **_: Any) -> None:
        """Fitting the layout would double the time, and the margins are set afterwards anyway."""


class _Offscreen:
    """The little of pyplot that QuantStats' line charts call, with no backend and no global state."""

    def subplots(self, figsize: tuple[float, float]) -> tuple[Figure, Any]:
        figure = _UnfittedFigure(figsize=figsize)
        return figure, figure.subplots()

    def _ignore(self, *_: Any, **__: Any) -> None:
        """Every scale is linear, and a figure outside pyplot needs no closing."""

    yscale = subplots_adjust = close = _ignore
