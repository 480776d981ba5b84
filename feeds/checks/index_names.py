"""What a name says about being an index, and about dividends."""

import re
from collections.abc import Sequence

from indextrack.feeds.findings import Findings
from indextrack.feeds.parsing.vocabulary import headings, normal_heading

_PRICE_INDEXES = headings(
    "gspc, spx, inx, sp500, sandp500, sp100, oex, dji, djia, indu, dowjones, dowjonesindustrialaverage, ndx,"
    "nasdaq100, ixic, nasdaqcomposite, rut, russell1000, russell2000, russell3000, ftse, ftse100, ukx, n225,"
    "nikkei, nikkei225, hsi, hangseng, cac40, fchi, stoxx50e, eurostoxx50, sx5e, stoxx600, nifty50, nsei,"
    "sensex, topix, sprtrn, spindx, vwretx, ewretx, sp500composite, spcomp, dowjonesindustrials,"
    "francecac40, nikkei225stockaverage"
)
_TOTAL_RETURN_INDEXES = headings(
    "dax, dax30, dax40, gdaxi, mdax, mdaxi, sdax, sdaxi, hdax, gdaxhi, cdax, cdaxx, tecdax,"
    "bvsp, ibovespa, sp500tr, spxt, spxtr, djitr, xndx, xcmp, ruttr, vwretd, ewretd"
)
_FUNDS = headings("spy, ivv, voo, splg, dia, qqq, qqqm, iwm, iwb, iwv, vti, oef, mdy, rsp, efa, acwi, urth")


def _key(name: str) -> str:
    return re.sub(r" |\bindex$", "", normal_heading(name))


def plain_indexes(names: Sequence[str]) -> list[str]:
    """Those of `names` that are plainly indexes. Marked ones, such as ^DJI, hide bare ones such as SPX,
    which may be a stock's ticker."""
    # A sign that most names carry is a way of writing tickers.
    signs = tuple(
        s for s in "^$." if s == "^" or sum(n.startswith(s) for n in names) <= max(len(names) / 2, 1)
    )
    marked = [
        name
        for name in names
        if (name.startswith(signs) and name[1:2].isalpha())
        or re.search(r"^(index|benchmark)\b|\bindex$", normal_heading(name))
    ]
    known = [
        name for name in names if name not in marked and _key(name) in _PRICE_INDEXES + _TOTAL_RETURN_INDEXES
    ]
    found = {*marked, *(name for name in known if not marked or len(name) > 3)}
    return [name for name in names if name in found]


def is_fund(name: str) -> bool:
    return re.sub(r"\.us$| us equity$", "", name.lower()) in _FUNDS


def is_total_return(name: str) -> bool:
    spelt_out = re.search(r"\b(total return|net return|tr|ntr|tri)\b", normal_heading(name))
    return _key(name) in _TOTAL_RETURN_INDEXES or bool(spelt_out or re.fullmatch(r"[\^$.]\w+TR", name))


def is_price_index(name: str) -> bool:
    return not is_total_return(name) and (name.startswith(("^", "$", ".")) or _key(name) in _PRICE_INDEXES)


def is_listed(name: str) -> bool:
    """Whether `name` is a ticker with an exchange's suffix, as CSPX.L is. An index is seldom spelt so."""
    suffixes = "L|DE|F|AS|PA|MI|SW|MC|BR|IR|ST|TO|AX|UK"
    return bool(re.fullmatch(rf"[A-Z0-9]{{3,5}}\.({suffixes})", name.upper())) and not plain_indexes(
        [name.rpartition(".")[0]]
    )


def not_for_sale(names: Sequence[str], index: str, findings: Findings, *, separate: bool) -> set[str]:
    """The index itself, under any letter case if it came `separate` from `names`, and every other index."""
    itself = {index} | {name for name in names if separate and name.casefold() == index.casefold()}
    others = [name for name in plain_indexes(names) if name not in itself]
    findings.add("left-out", "Left out of the assets, being indexes that cannot be bought", others)
    findings.add(
        "funds",
        "Index funds are among the assets, and may be bought",
        [name for name in names if is_fund(name) and name not in itself],
        "Remove them to track with stocks alone.",
    )
    return {*itself, *others}
