import numpy as np
import pytest

from indextrack.core.errors import SettingsError
from indextrack.feeds.sources.simulation import simulate
from tests.feeds.samples import warned


def test_the_seed_decides_the_market():
    assert simulate(seed=1).fingerprint == simulate(seed=1).fingerprint != simulate(seed=2).fingerprint


def test_it_says_that_it_is_simulated_and_has_listings_and_sectors():
    market = simulate()
    assert "simulated" in market.source and warned(market, "simulated")
    assert (market.index_name, market.prices.shape, market.bars_per_year) == ("SIM", (417, 60), 52)
    assert market.prices.iloc[[0, -1]].isna().sum(axis=1).tolist() == [6, 6]
    assert set(market.groups) == set(market.prices) and len(set(market.groups.values())) == 8
    assert market.prices.notna().all(axis=None) != simulate(listings=False).prices.notna().all(axis=None)


def test_the_index_is_the_cap_weighted_return_of_the_listed_stocks():
    market = simulate(assets=20, years=2)
    shares = (market.caps / market.prices).mean()
    returns = market.prices / market.prices.shift() - 1
    weights = (market.prices.shift() * shares).where(returns.notna())
    expected = (weights * returns).sum(axis=1) / weights.sum(axis=1)
    np.testing.assert_allclose(market.index.pct_change().iloc[1:], expected.iloc[1:], atol=1e-12)


def test_stocks_of_a_sector_move_together():
    market = simulate(listings=False)
    correlation = market.prices.pct_change().corr().to_numpy()
    sectors = np.array(list(market.groups.values()))
    same = sectors[:, None] == sectors
    assert correlation[same & ~np.eye(60, dtype=bool)].mean() > correlation[~same].mean() + 0.05


@pytest.mark.parametrize(("frequency", "per_year"), [("daily", 252), ("weekly", 52), ("monthly", 12)])
@pytest.mark.parametrize("assets", [1, 2, 6])
def test_small_markets(assets, frequency, per_year):
    market = simulate(assets=assets, years=0.25, frequency=frequency)
    assert (market.prices.shape, market.bars_per_year) == ((per_year // 4 + 1, assets), per_year)


@pytest.mark.parametrize("option", [{"assets": 0}, {"years": 0}, {"frequency": "hourly"}, {"seed": -1}])
def test_bad_settings(option):
    with pytest.raises(SettingsError, match=next(iter(option))):
        simulate(**option)
