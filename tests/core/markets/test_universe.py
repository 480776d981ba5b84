from datetime import date

import numpy as np
import pandas as pd
import pytest

import indextrack as it
from indextrack.core.markets.universe import universe_gain
from tests.support import market_of, toy_frame


def test_a_case_on_paper():
    # Two quarters. A doubles and B is delisted at 50: 1.25. Then A and the new C make 0.9 and 1.3: 1.1.
    days = pd.to_datetime(["2020-03-31", "2020-06-30", "2020-09-30"])
    frame = pd.DataFrame(
        {"A": [10, 20, 18], "B": [100, 50, None], "C": [None, 10, 13], "^IDX": [1, 1.1, 1.21]}
    )
    members = it.Membership([it.Spell("A"), it.Spell("B", exit=date(2020, 6, 30)), it.Spell("C")])
    gain = universe_gain(market_of(frame.set_axis(days), membership=members).history)
    assert gain.annual == pytest.approx(1.375 ** (365.25 / 183) - 1.21 ** (365.25 / 183))
    assert not gain.steady


@pytest.mark.parametrize(("dividend", "said"), [(0.04, "gain 4."), (0, None), (-0.04, "lose 4.")])
def test_dividends_on_one_side_are_measured(dividend, said):
    frame = toy_frame(bars=400, seed=3).drop(columns="^IDX")
    index = (1 + (frame / frame.shift() - 1).mean(axis=1).fillna(0)).cumprod()
    market = it.Market.from_frames(frame.mul(np.exp(dividend * np.arange(400) / 52), axis=0), index)
    warnings = [warning for warning in market.warnings if "All the stocks together" in warning]
    assert [said in warning for warning in warnings] == [True] * bool(said)


def test_the_cac_40s_survivors_and_dividends(data_dir):
    market = it.load(data_dir / "more" / "cac40_2014_2024.csv")
    assert any("gain 5." in warning or "gain 6." in warning for warning in market.warnings), market.warnings
