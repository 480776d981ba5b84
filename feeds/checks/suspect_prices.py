"""Prices that look wrong. They are flagged and never repaired."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from indextrack.core.arrays import Bools, Floats, fill_forward
from indextrack.feeds.findings import Findings

_COLUMNS_AT_ONCE = 128
_HUNDREDFOLD = np.log(60)
_JUMP = np.log(1.6)
_SPLITS = np.log([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50])
_SPLIT_TOLERANCE = 0.06
_STALE_QUOTES = 6


def check_prices(prices: pd.DataFrame, findings: Findings) -> None:
    days = np.datetime_as_string(prices.index.to_numpy(), "D")
    table = prices.to_numpy()
    for start in range(0, table.shape[1] if len(table) else 0, _COLUMNS_AT_ONCE):
        names = list(prices.columns[start : start + _COLUMNS_AT_ONCE])
        values = np.ascontiguousarray(table[:, start : start + _COLUMNS_AT_ONCE])
        impossible = (values <= 0) | np.isinf(values)
        if impossible.any():
            findings.add(
                "impossible-prices",
                "A price must be finite and above zero",
                (f"{names[c]} is {values[r, c]:g} on {days[r]}" for r, c in np.argwhere(impossible)),
                "Correct it, or leave the cell empty if there was no quote.",
                fatal=True,
            )
            values = np.where(impossible, np.nan, values)
        moves = np.full(values.shape, np.nan)
        moves[1:] = values[1:] / fill_forward(values)[:-1]
        _check_jumps(moves, names, days, findings)
        findings.add(
            "stale",
            f"Stale prices, the same for {_STALE_QUOTES} or more quotes",
            _stale_runs(moves, names, days),
            "They make an asset look steadier than it is.",
        )


def _check_jumps(moves: Floats, names: list[str], days: np.ndarray, findings: Findings) -> None:
    cases: dict[str, list[str]] = {"spikes": [], "splits": [], "jumps": []}
    large = (moves > 1.45) | (moves < 1 / 1.45)
    for column in np.flatnonzero(large.any(axis=0)):
        rows = np.flatnonzero(~np.isnan(moves[:, column]))
        steps = np.log(moves[rows, column])
        undone = -1
        for n in np.flatnonzero(large[rows, column]).tolist():
            step, size = steps[n], abs(steps[n])
            case = f"{names[column]} on {days[rows[n]]} (x{np.exp(step):.3g})"
            if n == undone:
                continue
            returns = size > _JUMP and n + 1 < len(steps) and abs(step + steps[n + 1]) < 0.15 * size
            if returns or size > _HUNDREDFOLD:
                cases["spikes"].append(case)
                undone = n + 1 if returns else undone
            elif _fits_split(step, np.r_[steps[max(n - 2, 0) : n], steps[n + 1 : n + 3]]):
                cases["splits"].append(case)
            elif size > _JUMP:
                cases["jumps"].append(case)
    used = "They are used as they stand"
    for kind, headline, advice in (
        (
            "spikes",
            "Price spikes, of about 100x or undone at once",
            f"{used}: check for a wrong unit or digit.",
        ),
        (
            "splits",
            "Moves the size of an unadjusted split",
            f"{used}: if they are splits, adjust the prices.",
        ),
        ("jumps", "Other jumps by a factor above 1.6 in one bar", f"{used}: check that they are real."),
    ):
        findings.add(kind, headline, cases[kind], advice)


def _fits_split(step: float, around: Floats) -> bool:
    # Stocks do fall by a third on bad news, so a three-for-two split has to fit closely, in a calm week.
    three_for_two = abs(step + np.log(1.5)) < 0.025 and (np.abs(around) < 0.035).all()
    return bool(three_for_two or np.abs(abs(step) - _SPLITS).min() < _SPLIT_TOLERANCE)


def _stale_runs(moves: Floats, names: list[str], days: np.ndarray) -> Iterator[str]:
    """The longest run of each asset."""
    still: Bools = moves == 1
    repeated = still[1:] & (still | np.isnan(moves))[:-1]
    for column in np.flatnonzero(repeated.sum(axis=0) >= _STALE_QUOTES - 2):
        rows = np.flatnonzero(~np.isnan(moves[:, column]))
        edges = np.flatnonzero(np.diff(still[rows, column], prepend=False, append=False))
        lengths = edges[1::2] - edges[::2]
        if lengths.max() + 1 >= _STALE_QUOTES:
            last = rows[edges[1::2][lengths.argmax()] - 1]
            yield f"{names[column]} ({lengths.max() + 1} to {days[last]})"


def check_calendar(dates: pd.DatetimeIndex, findings: Findings) -> None:
    """Holes make one return stand for many, and a change of frequency spoils every yearly figure."""
    if len(dates) < 3:
        return
    steps = np.diff(dates.to_numpy("datetime64[D]")).astype(int)
    usual = np.median(steps)
    findings.add(
        "calendar",
        "Stretches with no prices, each counted as one bar",
        (
            f"{dates[n]:%Y-%m-%d} to {dates[n + 1]:%Y-%m-%d}"
            for n in np.flatnonzero(steps > max(12, 1.9 * usual))
        ),
    )
    local = pd.Series(steps).rolling(15).median().dropna()
    if len(local) and local.max() > 3 * local.min():
        findings.note(
            "calendar",
            "The dates change frequency part of the way through, which spoils yearly figures",
            "Even them out with --frequency, or cut them with --from and --to.",
        )


def check_timing(prices: pd.DataFrame, index: pd.Series, findings: Findings, *, fatal: bool) -> None:
    """An index that follows the assets' previous or next bar is dated differently from them."""
    shared = prices.index.intersection(index.index)
    if len(shared) < 40 or not prices.shape[1]:
        return
    sample = prices.iloc[:, :: max(prices.shape[1] // 40, 1)].loc[shared]
    market = sample.pct_change(fill_method=None).clip(-0.3, 0.3).mean(axis=1)
    moves = index[shared].pct_change().clip(-0.3, 0.3)
    if not (market.std() > 1e-6 and moves.std() > 1e-6 and market.count() >= 39):
        return
    with np.errstate(invalid="ignore", divide="ignore"):
        fit = {lag: moves.corr(market.shift(lag)) for lag in (0, 1, -1)}
    for lag, which in ((1, "previous"), (-1, "next")):
        if fit[lag] > max(0.6, fit[0] + 0.3):
            findings.note(
                "dates",
                f"{index.name} moves with the assets' {which} bar (correlation {fit[lag]:.2f}), not with the "
                f"same one ({fit[0]:.2f}), so their dates are a bar apart",
                "Date both by the day of the close.",
                fatal=fatal,
            )
