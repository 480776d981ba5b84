"""The files that pass between a book and a broker: holdings and fills in, a basket of orders out."""

import math
from pathlib import Path

from indextrack.core.errors import DataError
from indextrack.core.files import write_csv
from indextrack.feeds.tables.records import Records, read_records
from indextrack.strategies.live.fills import Trade
from indextrack.strategies.live.ordering import Advice

_ASSET = ("asset", "symbol", "ticker", "instrument", "name")
_SHARES = ("shares", "filled quantity", "filled qty", "filled", "quantity", "qty", "position", "units")
_PRICE = ("fill price", "average price", "avg price", "trade price", "price")
_FEES = ("fee", "fees", "commission", "commissions", "comm", "tax", "stamp duty")
_DATE = ("date", "trade date", "fill date", "date/time", "datetime", "time")
_SIDE = ("side", "action", "buy/sell", "direction", "type")
_REFERENCE = ("id", "fill id", "trade id", "execution id", "exec id")
_SIGNS = dict.fromkeys(("buy", "b", "bot", "bought"), 1) | dict.fromkeys(("sell", "s", "sld", "sold"), -1)


def write_basket(path: Path, advice: Advice) -> Path:
    """Sales first, quantities unsigned."""
    rows = [
        (order.asset, order.action, _plain(abs(order.shares)), order.price, advice.date)
        for order in advice.tradable
    ]
    return write_csv(path, ["symbol", "action", "quantity", "price", "date"], rows)


def read_holdings(path: Path, decimal: str | None = None) -> dict[str, float]:
    """Asset → shares. Several rows of one asset are its lots, and add up."""
    records = read_records(path, expect=_ASSET, decimal=decimal)
    holdings: dict[str, float] = {}
    for row, (asset, shares) in enumerate(zip(_assets(records), _numbers(records, _SHARES), strict=True)):
        if shares < 0:
            raise DataError(f"{records.place(row)}: {asset} is short. A book holds long positions only.")
        if shares:
            holdings[asset] = holdings.get(asset, 0.0) + shares
    if not holdings:
        raise DataError(f"{path} lists no shares. Give rows of asset,shares, or leave out --holdings.")
    return holdings


def read_trades(path: Path, date_order: str | None = None, decimal: str | None = None) -> list[Trade]:
    """The rows on which something was traded."""
    records = read_records(path, expect=_ASSET, date_order=date_order, decimal=decimal)
    assets, shares = _assets(records), _signed_shares(records)
    prices = records.numbers(records.column(*_PRICE))
    # Brokers print a fee with either sign, and may split it over columns.
    fees = [records.numbers(column) for column in _FEES if records.find(column)]
    days = records.dates(column) if (column := records.find(*_DATE)) else [None] * len(records)
    references = records.texts(column) if (column := records.find(*_REFERENCE)) else [""] * len(records)
    trades = []
    for row, asset in enumerate(assets):
        if not shares[row]:
            continue
        if not prices[row] >= 0:
            raise DataError(f"{records.place(row)}: {asset} has no usable price. Give what each share cost.")
        fee = sum(abs(column[row]) for column in fees if not math.isnan(column[row]))
        trades.append(Trade(asset, shares[row], prices[row], float(fee), days[row], references[row]))
    return trades


def _signed_shares(records: Records) -> list[float]:
    shares = _numbers(records, _SHARES)
    if (column := records.find(*_SIDE)) is None:
        return shares
    signed = []
    for row, (side, quantity) in enumerate(zip(records.texts(column), shares, strict=True)):
        sign = _SIGNS.get(side.lower())
        if sign is None or (sign > 0 and quantity < 0):
            raise DataError(
                f"{records.place(row)}: {side!r} with {quantity:g} shares is no purchase or sale. "
                f"Write buy or sell under {column}, or remove that column and make sales negative."
            )
        signed.append(sign * abs(quantity))
    return signed


def _assets(records: Records) -> list[str]:
    assets = records.texts(records.column(*_ASSET))
    if "" in assets:
        raise DataError(f"{records.place(assets.index(''))} names no asset. Name it or remove the row.")
    return assets


def _numbers(records: Records, names: tuple[str, ...]) -> list[float]:
    column = records.column(*names)
    numbers = records.numbers(column)
    for row, number in enumerate(numbers):
        if math.isnan(number):
            raise DataError(f"{records.place(row)} has nothing under {column}. Fill it in or remove the row.")
    return numbers


def _plain(shares: float) -> int | float:
    return int(shares) if shares == int(shares) else shares
