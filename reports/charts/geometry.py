"""Chart geometry for `templates/charts.html`.

Positions are percentages of the plot and only the lines stretch, so text keeps its size at any width.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indextrack.core.arrays import Floats
from indextrack.reports.formats import number

# Okabe and Ito's colours, which stay apart for colour-blind readers; their yellow is too pale for a line.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_DASHES = ("", "7 3", "2 3", "9 3 2 3")
_MOST_TICKS = 5
_MOST_POINTS = 1000
_PHONE_PLOT = (290, 200)
_TAG_PIXELS = 18
_TAG_HEIGHT = 100 * _TAG_PIXELS / _PHONE_PLOT[1]
_NUDGES = sorted(itertools.product((0, 26, 52), (0, -27, 27)), key=lambda step: math.hypot(*step))
_DATE_STEPS = (
    *((f"{days}D", "%d %b") for days in (1, 2, 7, 14)),
    *((f"{months}MS", "%b %Y") for months in (1, 2, 3, 6)),
    *((f"{years}YS", "%Y") for years in (1, 2, 5, 10, 20, 50, 100)),
)


@dataclass(frozen=True)
class Style:
    """How one series looks. `tag` is a short mark that tells it apart without colour."""

    name: str
    colour: str = _COLOURS[0]
    dash: str = ""
    tag: str = ""


def nth_style(name: str, position: int, tag: object = "") -> Style:
    cycle, colour = divmod(position, len(_COLOURS))
    return Style(name, _COLOURS[colour], _DASHES[cycle % len(_DASHES)], str(tag))


def index_style(name: str) -> Style:
    return Style(name, "#1b2430")


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    def at(self, value: float) -> float:
        return round(float(self.spread(value)), 2)

    def spread(self, values: ArrayLike) -> Floats:
        return 100 * (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)


def value_axis(values: Iterable[ArrayLike], *, unit: str = "%", signed: bool = False, most: int = 6) -> Axis:
    """Round ticks that enclose all the finite `values`. With the unit `%` they are fractions.

    The values span at most `most` steps.
    """
    scale = 100 if unit == "%" else 1
    every = np.concatenate([np.ravel(part) for part in values]).astype(float) * scale
    finite = every[np.isfinite(every)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0, 0)
    if high - low < 1e-6:
        high = low + 1
    rough = (high - low) / most
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    digits = max(-math.floor(math.log10(step) + 1e-9), 0)
    ticks = [(n * step / scale, number(n * step, digits, signed, unit)) for n in range(first, last + 1)]
    return Axis(ticks[0][0], ticks[-1][0], ticks)


def day_numbers(dates: pd.Index) -> Floats:
    return dates.to_numpy("datetime64[D]").astype(float)


def date_axis(dates: pd.Index) -> Axis:
    """Few enough ticks for a phone. Needs two dates."""
    low, high = day_numbers(dates[[0, -1]])
    for step, form in _DATE_STEPS:
        ticks = pd.date_range(dates[0], periods=_MOST_TICKS + 2, freq=step)
        ticks = ticks[ticks <= dates[-1]]
        if len(ticks) <= _MOST_TICKS + (1 if form == "%Y" else -1):
            break
    return Axis(low, high, list(zip(day_numbers(ticks), ticks.strftime(form), strict=True)))


@dataclass(frozen=True)
class Mark:
    style: Style
    x: float
    y: float
    note: str = ""
    nudge: tuple[int, int] = (0, 0)

    def covers(self, other: "Mark") -> bool:
        """Whether the two tags would overlap on a phone."""
        apart = np.array([self.x - other.x, self.y - other.y]) * _PHONE_PLOT / 100
        return math.hypot(*(apart + self.nudge - other.nudge)) < _TAG_PIXELS


class Plot:
    """Lines, bands and marks on two axes. Paths are in a box of 1000 by 1000."""

    def __init__(
        self, x: Axis, y: Axis, *, title: str = "", x_title: str = "", level: float | None = None
    ) -> None:
        self.x, self.y, self.title, self.x_title, self.level = x, y, title, x_title, level
        self.lines: list[tuple[Style, str]] = []
        self.bands: list[tuple[Style, str]] = []
        self.marks: list[Mark] = []
        self._ends: list[Mark] = []

    def line(self, style: Style, xs: ArrayLike, ys: ArrayLike, *, dots: bool = False) -> None:
        """A line that breaks at NaN."""
        across, down = _thinned(self.x.spread(xs), 100 - self.y.spread(ys))
        drawn = np.flatnonzero(np.isfinite(down))
        self.lines.append((style, path(across, down)))
        if dots:
            self.marks += [Mark(Style(style.name, style.colour), across[n], down[n]) for n in drawn]
        if style.tag and len(drawn):
            self._ends.append(Mark(style, across[drawn[-1]], down[drawn[-1]]))

    def band(self, style: Style, xs: ArrayLike, lows: ArrayLike, highs: ArrayLike) -> None:
        across = self.x.spread(xs)
        down = 100 - np.r_[self.y.spread(lows), self.y.spread(highs)[::-1]]
        self.bands.append((style, path(np.r_[across, across[::-1]], down) + "Z"))

    def mark(self, style: Style, x: float, y: float, note: str) -> None:
        """A tag on the point, or tied to it by a short line if another tag is in the way."""
        choices = [Mark(style, self.x.at(x), 100 - self.y.at(y), note, nudge) for nudge in _NUDGES]
        free = (mark for mark in choices if not any(mark.covers(other) for other in self.marks))
        self.marks.append(next(free, choices[0]))

    @property
    def tags(self) -> list[Mark]:
        """Each line's tag beside its end, moved just enough not to cover another."""
        ends = sorted(self._ends, key=lambda end: end.y)
        offsets = np.arange(len(ends)) * min(_TAG_HEIGHT, 100 / max(len(ends), 1))
        heights = np.maximum.accumulate([end.y for end in ends] - offsets)
        heights = np.minimum(heights, 100 - offsets.max(initial=0)) + offsets
        return [Mark(end.style, end.x, height) for end, height in zip(ends, heights, strict=True)]


def path(across: Floats, down: Floats) -> str:
    """SVG path data from percentages, with a break at each NaN."""
    steps, pen = [], "M"
    for x, y in zip(across.tolist(), down.tolist(), strict=True):
        if math.isfinite(y):
            steps.append(f"{pen}{10 * x:.0f} {10 * y:.0f}")
        pen = " " if math.isfinite(y) else "M"
    return "".join(steps)


def _thinned(across: Floats, down: Floats) -> tuple[Floats, Floats]:
    """Keep the ends, and each short stretch's highest and lowest point: a spike must not vanish."""
    if len(down) <= _MOST_POINTS:
        return across, down
    keep = {0, len(down) - 1}
    for stretch in np.array_split(np.arange(len(down)), _MOST_POINTS // 2):
        keep.update(stretch[[down[stretch].argmin(), down[stretch].argmax()]])
    return across[sorted(keep)], down[sorted(keep)]


@dataclass(frozen=True)
class Bar:
    """One row of a chart of ranges: a line from `start` to `end` with a dot at `dot`."""

    style: Style
    start: float
    end: float
    dot: float
    note: str


def shade(strength: float) -> str:
    """A cell's background: white at 0, blue at 1 and orange at −1, always pale enough for dark text."""
    if not math.isfinite(strength):
        return "#ffffff"
    full = np.array((106, 174, 214) if strength >= 0 else (240, 160, 90))
    return "#" + bytes(np.rint(255 + (full - 255) * min(abs(strength), 1)).astype(np.uint8)).hex()
