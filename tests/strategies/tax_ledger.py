"""Tax worked out from a table of trades, with no code of the product's."""

from collections import defaultdict

import pandas as pd


def sales_of(trades, method):
    """Rows of (date, asset, acquired, gain), and the open lots as [acquired, shares, cost a share]."""
    held, rows = defaultdict(list), []
    for trade in trades.itertuples():
        lots = held[trade.asset]
        each = trade.price + trade.fee / trade.shares
        if trade.shares > 0:
            lots.append([trade.date, trade.shares, each])
            if method == "average":
                mean = sum(n * cost for _, n, cost in lots) / sum(n for _, n, _ in lots)
                for lot in lots:
                    lot[2] = mean
            continue
        left = -trade.shares
        while left > 1e-7:
            lot = max(lots, key=lambda lot: lot[2]) if method == "hifo" else lots[0]
            taken = min(left, lot[1])
            rows.append((trade.date, trade.asset, lot[0], taken * (each - lot[2])))
            left, lot[1] = left - taken, lot[1] - taken
            if lot[1] < 1e-7:
                lots.remove(lot)
    return rows, held


def tax_by_year(rows, years, long_rate, short_rate, months=12, elsewhere=0):
    taxes, short, long = {}, 0, 0
    for year in years:
        for day, _, acquired, gain in rows:
            if day.year == year and day > acquired + pd.DateOffset(months=months):
                long += gain
            elif day.year == year:
                short += gain
        if short + long > 0:
            taxed_short = min(max(short, 0), short + long)
            taxes[year] = taxed_short * short_rate + (short + long - taxed_short) * long_rate
            short = long = 0
        else:
            relief = min(elsewhere, -(short + long))
            taxes[year] = -relief * long_rate
            loss = short + long + relief
            short = min(max(min(short, 0), short + long) + relief, 0)
            long = loss - short
    return taxes


def wash_sales(trades, method):
    """The sales at a loss that have a purchase of the same stock within 30 days."""
    bought = trades[trades["shares"] > 0]
    forced = set(
        trades.loc[trades["kind"] == "delisting", ["date", "asset"]].itertuples(index=False, name=None)
    )
    return [
        (day, asset)
        for day, asset, _, gain in sales_of(trades, method)[0]
        if gain < -1e-6
        and (day, asset) not in forced
        and ((bought["asset"] == asset) & ((bought["date"] - day).abs().dt.days <= 30)).any()
    ]
