import pytest

from indextrack.reports.files.summary import summary
from indextrack.reports.tearsheet import render_tearsheet
from tests.reports.reading import rows_of, shown
from tests.support import market_of, quick_backtest, toy_frame


@pytest.mark.parametrize(("lag", "every", "bars"), [(1, 60, [52, 52, 18]), (0, 40, [40, 40, 40, 19])])
def test_each_forecast_stands_beside_the_held_year_that_followed(lag, every, bars):
    frame = toy_frame()
    result = quick_backtest(market_of(frame), forecast=True, rebalance=every, lag=lag, cost_bps=0)
    rows = rows_of(render_tearsheet(result), 'id="forecasts"')
    for decision, stored, row, count in zip(
        result.decisions, summary(result)["decisions"], rows, bars, strict=True
    ):
        held = frame.iloc[frame.index.get_loc(str(decision.date)) + lag :][: count + 1]
        value = sum(weight * held[asset] / held[asset].iloc[0] for asset, weight in decision.weights.items())
        error = (value / value.shift() - held["^IDX"] / held["^IDX"].shift()).std() * 52**0.5
        assert stored["outcome"] == {"tracking_error": pytest.approx(error), "bars": count}
        assert [decision.forecast.tracking_error, error] == [shown(row[1]), shown(row[3])]
