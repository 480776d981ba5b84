"""Any table of prices, written in each supported layout and in a style chosen by chance."""

import csv
import io
from itertools import zip_longest

import numpy as np
import pandas as pd

# Among them are tickers that are also headings, codes for no quote, or a vendor's fields.
_NAMES = "OAK ELM.B FIR-A NA LOW OPEN T C P RI MV PE DAY 0005 7203 M&M Nestlé 贵州茅台 EQ USD".split()  # noqa: SIM905
_DATES = ("%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%b %d, %Y", "%Y/%m/%d", "%Y-%m-%d 16:00:00-05:00")


def random_prices(random):
    names = list(map(str, random.choice(_NAMES, random.integers(2, 6), replace=False)))
    start = pd.Timestamp("1975-01-01") + pd.Timedelta(days=int(random.integers(16_000)))
    dates = pd.date_range(start, periods=random.integers(4, 30), freq=random.choice(["B", "W-FRI", "BME"]))
    moves = random.normal(0, 0.02, (len(dates), len(names))).cumsum(axis=0)
    values = (10 ** random.uniform(0.7, 4, len(names)) * np.exp(moves)).round(2)
    gaps = random.random(values.shape) < random.choice([0, 0.3])
    # Every date and every asset keeps a quote.
    gaps[np.arange(len(dates)), random.integers(len(names), size=len(dates))] = False
    gaps[random.integers(len(dates), size=len(names)), np.arange(len(names))] = False
    return pd.DataFrame(np.where(gaps, np.nan, values), dates, names)


def _under(heading, prices, cells=lambda price: [price]):
    return heading + [[day, *(c for price in row for c in cells(price))] for day, *row in prices.itertuples()]


def _long(heading, cells):
    def rows(prices):
        quotes = [
            (day, n, name, price)
            for n, name in enumerate(prices)
            for day, price in prices[name].dropna().items()
        ]
        return [heading.split(), *(cells(*quote) for quote in quotes)]

    return rows


def _each(prices, *texts):
    return [text.format(name) for name in prices for text in texts]


def _with_volume(price):
    return [price, 500]


def _pairs(prices):
    blocks = [[["Date", name], *map(list, prices[name].dropna().items())] for name in prices]
    return [
        [cell for pair in row for cell in (*pair, "")] for row in zip_longest(*blocks, fillvalue=["", ""])
    ]


LAYOUTS = {
    "wide": lambda p: _under([["Date", *p]], p),
    "wide under a title": lambda p: _under([["Closing prices"], [], ["Date", *p]], p),
    "dates across": lambda p: [["Ticker", *p.index], *([name, *p[name]] for name in p)],
    "dates for each asset": _pairs,
    "joined names": lambda p: _under([["Date", *_each(p, "{}_Close", "{}_Volume")]], p, _with_volume),
    "yfinance": lambda p: _under(
        [["Price", *_each(p, "Close", "Volume")], ["Ticker", *_each(p, "{}", "{}")], ["Date"]],
        p,
        _with_volume,
    ),
    "long": _long("Date Ticker Close", lambda day, n, name, price: [day, name, price]),
    "CRSP": _long(
        "PERMNO date TICKER PRC CFACPR", lambda day, n, name, price: [10 + n, day, name, -2 * price, 2]
    ),
    "CRSP CIZ": _long(
        "PERMNO Ticker DlyCalDt DlyPrc", lambda day, n, name, price: [10 + n, name, day, price]
    ),
    "Compustat": _long(
        "gvkey iid datadate tic prccd ajexdi",
        lambda day, n, name, price: [7, f"0{n}", day, name, 4 * price, 4],
    ),
    "Datastream": lambda p: _under(
        [
            ["Name", *_each(p, "{}", "{} - MARKET VALUE")],
            ["Code", *_each(p, "U:{}(P)", "U:{}(MV)")],
            ["CURRENCY", *_each(p, "U$", "U$")],
        ],
        p,
        _with_volume,
    ),
    "Bloomberg": lambda p: _under(
        [["", *_each(p, "{}", "")], ["Dates", *_each(p, "PX_LAST", "PX_VOLUME")]], p, _with_volume
    ),
    "MetaStock": _long("<TICKER> <PER> <DATE> <CLOSE>", lambda day, n, name, price: [name, "D", day, price]),
    "NSE": _long("SYMBOL SERIES DATE1 CLOSE_PRICE", lambda day, n, name, price: [name, "EQ", day, price]),
    "Polygon": _long("T t c v o h l", lambda day, n, name, price: [name, day, price, 5, 1, 1, 1]),
}


def as_text(rows, random):
    separator, marks = [(",", ",."), (";", ".,"), ("\t", ",."), ("|", ",."), (",", ".,")][random.integers(5)]
    spelling, number = random.choice(_DATES), random.choice(["{:.2f}", "{:,.2f}", "{:.4f}"])
    missing = random.choice(["", "NA", "#N/A", "null"])

    def text(cell):
        if isinstance(cell, pd.Timestamp):
            return cell.strftime(spelling)
        if isinstance(cell, float):
            return missing if np.isnan(cell) else number.format(cell).translate(str.maketrans(",.", marks))
        return str(cell)

    file = io.StringIO()
    quoting, ending = int(random.random() < 0.2), str(random.choice(["\n", "\r\n"]))
    writer = csv.writer(file, delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerows([text(cell) for cell in row] for row in rows)
    return file.getvalue()


_SCRAPS = (
    *',;"\n\r\t -./:0e%()<>$#\0é',
    *("nan", "inf", "1e999", "-99", "-1", "C", "Date", "Close", "RET", "DLRET", "vwretd", "Code", "CURRENCY"),
    *("0001-01-01", "9999-12-31", "201001", "25:61", "\n\n", ",,,", " - ", "(RI)", " DEAD", "Time", "٣"),
)


def mangled(text, random):
    """With a few characters, cells or lines put in, taken out, repeated or swapped."""
    for _ in range(random.integers(1, 5)):
        glue = ["", "\n", next((mark for mark in "\t;|" if mark in text), ",")][random.integers(3)]
        parts = text.split(glue) if glue else list(text)
        at, other = (int(len(parts) * random.random() ** 2) for _ in range(2))
        scrap = _SCRAPS[random.integers(len(_SCRAPS))]
        put = [[], [scrap], parts[other : other + 1], [scrap, *parts[at : at + 1]], parts[at : at + 1] * 2]
        parts[at : at + 1 if random.random() < 0.95 else None] = put[random.integers(len(put))]
        text = glue.join(parts)
    return text
