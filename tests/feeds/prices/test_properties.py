"""Seeded tables in every layout. INDEXTRACK_ROUNDS=500 makes a long run of it."""

import json
import os

import numpy as np
import pandas as pd
import pytest

from indextrack.core.errors import DataError
from indextrack.feeds.inspection import inspect
from tests.feeds.prices.writers import LAYOUTS, as_text, mangled, random_prices
from tests.feeds.samples import assert_same, write

ROUNDS = int(os.environ.get("INDEXTRACK_ROUNDS", "8"))
pytestmark = pytest.mark.filterwarnings("error")


def generators(layout, count):
    for seed in range(count):
        yield np.random.default_rng([seed, *layout.encode()])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_table_reads_back_as_itself(tmp_path, layout):
    for random in generators(layout, ROUNDS):
        prices = random_prices(random)
        text = as_text(LAYOUTS[layout](prices), random)
        try:
            inspection = inspect(
                write(tmp_path, text, encoding=random.choice(["utf-8", "utf-8-sig", "utf-16"]))
            )
            assert_same(inspection.prices, prices)
            assert not any(line.startswith("Error") for line in inspection.lines())
        except Exception as error:
            error.add_note(text)
            raise


def with_returns(prices):
    rows = LAYOUTS["CRSP"](prices)
    return [[*rows[0], "RET", "RETX", "DLRET", "vwretd"], *([*row, 0.01, 0.0, "", 0.01] for row in rows[1:])]


def stacked(prices):
    rows = LAYOUTS["wide under a title"](100 * prices.ffill().bfill().pct_change())
    return [*rows, [], *rows]


@pytest.mark.parametrize("layout", [*LAYOUTS, "returns", "stacked"])
def test_mangled_text_is_refused_or_read_with_what_is_wrong_reported(tmp_path, layout):
    rows_of = (LAYOUTS | {"returns": with_returns, "stacked": stacked})[layout]
    for random in generators(layout, 2 * ROUNDS):
        text = mangled(as_text(rows_of(random_prices(random)), random), random)
        returns = layout == "stacked" or random.random() < 0.2
        try:
            inspection = inspect(write(tmp_path, text), returns=returns, sheet=1)
            about, prices = json.loads(json.dumps(inspection.to_dict())), inspection.prices
            refused = any(finding["severity"] == "error" for finding in about["findings"])
            assert refused or not ((prices <= 0) | np.isinf(prices)).any(axis=None)
            assert (
                prices.index.is_monotonic_increasing and prices.index.is_unique and prices.columns.is_unique
            )
        except DataError:
            continue
        except Exception as error:
            error.add_note(repr(text))
            raise


def test_a_damaged_workbook_is_refused_or_read(tmp_path):
    random_prices(np.random.default_rng(0)).to_excel(tmp_path / "sound.xlsx")
    sound = inspect(tmp_path / "sound.xlsx").prices
    for random in generators("workbook", 2 * ROUNDS):
        content = bytearray((tmp_path / "sound.xlsx").read_bytes())
        content[random.integers(len(content))] = random.integers(256)
        try:
            pd.testing.assert_frame_equal(inspect(write(tmp_path, bytes(content), "p.xlsx")).prices, sound)
        except DataError:
            continue
