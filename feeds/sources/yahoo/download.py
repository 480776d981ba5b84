"""Yahoo symbols into `Quotes`, by way of a cache that extends itself."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from indextrack.core.errors import DataError, SettingsError
from indextrack.core.progress import report_progress
from indextrack.core.text import listing
from indextrack.feeds.findings import Findings
from indextrack.feeds.parsing.content import detect_encoding, existing_file, text_lines
from indextrack.feeds.parsing.size_limits import MAX_ASSETS, check_limit
from indextrack.feeds.parsing.vocabulary import ASSET_HEADINGS, Field, field_of, normal_heading
from indextrack.feeds.prices.quotes import Dividends, Quotes
from indextrack.feeds.prices.repeats import join_columns
from indextrack.feeds.read_options import ReadOptions
from indextrack.feeds.sources.yahoo import client
from indextrack.feeds.sources.yahoo.cache import COLUMNS, Download, read_cached, write_cached
from indextrack.feeds.sources.yahoo.client import SymbolFailedError, YahooUnreachableError

_EARLIEST = pd.Timestamp("1970-01-02")
_FRESH_FOR = pd.Timedelta(minutes=15)
_OVERLAP_BARS = 5
_MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ILA": "ILS"}
_MOST_FAILURES = 20


def parse_symbols(text: str, options: ReadOptions, findings: Findings) -> list[str]:
    """`A,B`, or `@file` with symbols parted by commas, spaces or lines, and comments after #."""
    if text.startswith("@"):
        path = existing_file(text[1:])
        lines = text_lines(path, detect_encoding(path, options, findings))
        text = " ".join(line.partition("#")[0] for line in lines)
    words = re.findall(r"[^\s,;\"']+", text)
    if words and normal_heading(words[0]).rstrip("s") in ASSET_HEADINGS[:2]:
        del words[0]
    symbols = list(dict.fromkeys(word.upper() for word in words))
    if not symbols:
        raise SettingsError("No Yahoo symbols are given. Write yahoo:AAPL,MSFT or yahoo:@tickers.txt.")
    if odd := [symbol for symbol in symbols if not re.fullmatch(r"\^?[A-Z0-9][A-Z0-9.=&_-]{0,24}", symbol)]:
        raise SettingsError(f"These are not Yahoo symbols: {listing(odd)}. Write them like BRK-B or ^DJI.")
    check_limit("The list of symbols", len(symbols), MAX_ASSETS, "assets")
    return symbols


def read_yahoo(symbols: list[str], options: ReadOptions, findings: Findings) -> Quotes:
    """Daily closes of all of `symbols`, or an error that names those that failed."""
    chosen = field_of(options.price_column) if options.price_column else None
    if options.price_column and chosen not in (Field.CLOSE, Field.ADJUSTED):
        if not options.hints_only:
            raise SettingsError(f"--price-column is {options.price_column!r}: Yahoo has Close and Adj Close.")
        chosen = None
    downloads = _download_all(symbols, options)
    # Copies made on different days would make the older ones look delisted.
    through = min(download.through for download in downloads.values())
    if options.offline and options.covers(through + pd.Timedelta(days=1)):
        findings.note("offline", f"Read offline: the cached Yahoo prices are complete to {through:%Y-%m-%d}")
    minor = [s for s, d in downloads.items() if d.currency in _MINOR_UNITS and not d.is_index]
    findings.add("currency", "Quoted in pence or cents, and divided by 100", minor)
    closes, adjusted = (
        join_columns(
            [
                d.bars[column].loc[:through].to_frame(s) / (100 if s in minor else 1)
                for s, d in downloads.items()
            ],
            options,
            findings,
        )
        for column in COLUMNS
    )
    quotes = Quotes(
        name="Yahoo",
        layout="Yahoo",
        prices=adjusted,
        dividends=Dividends.INCLUDED,
        price_column="Adj Close",
        currencies={
            _MINOR_UNITS.get(d.currency, d.currency): s for s, d in reversed(downloads.items()) if d.currency
        },
    )
    if chosen is Field.CLOSE:
        return replace(quotes, prices=closes, dividends=Dividends.EXCLUDED, price_column="Close")
    return quotes if chosen else replace(quotes, closes=closes, close_column="Close")


def _download_all(symbols: list[str], options: ReadOptions) -> dict[str, Download]:
    downloads, failures = {}, {}
    task, cure = "Downloading from Yahoo", "Correct them or take them off the list"
    try:
        for done, symbol in enumerate(symbols):
            report_progress(task, done, len(symbols))
            try:
                downloads[symbol] = _up_to_date(symbol, options)
            except SymbolFailedError as error:
                failures[symbol] = str(error)
            except YahooUnreachableError as error:
                failures[symbol] = str(error)
                cure = "Try again later, or give --offline to use the cache as it is"
                break
            if len(failures) >= _MOST_FAILURES and not downloads and not options.offline:
                break
    finally:
        report_progress(task, len(symbols), len(symbols))
    if not failures:
        return downloads
    reasons = {reason: [s for s in failures if failures[s] == reason] for reason in failures.values()}
    failed = "; ".join(f"{', '.join(names)} ({reason})" for reason, names in reasons.items())
    untried = [symbol for symbol in symbols if symbol not in downloads and symbol not in failures]
    raise DataError(
        f"No Yahoo prices for {failed}. "
        + (f"Not tried: {listing(untried)}. " if untried else "")
        + ("Run once without --offline." if options.offline else f"{cure}. What did arrive is cached.")
    )


def _up_to_date(symbol: str, options: ReadOptions) -> Download:
    start = _EARLIEST if options.start is None else options.start
    cached = read_cached(symbol)
    if options.offline:
        if cached is None:
            raise SymbolFailedError("not in the cache")
        if options.start is not None and start < cached.start:
            raise SymbolFailedError(f"cached from {cached.start:%Y-%m-%d} only")
        return cached
    fresh = None
    if cached is not None and cached.start <= start:
        complete = options.end is not None and options.end <= cached.through
        if complete or client.now() - cached.fetched < _FRESH_FOR:
            return cached
        fresh, start = _extended(symbol, cached, options), cached.start
    fresh = fresh or client.download(symbol, start, options.session)
    try:
        write_cached(symbol, fresh)
    except OSError as error:
        raise DataError(
            f"The Yahoo cache cannot be written ({error}). Set INDEXTRACK_CACHE to a folder that can be."
        ) from None
    return fresh


def _extended(symbol: str, cached: Download, options: ReadOptions) -> Download | None:
    """`cached` with the days since. None if a dividend or a split has moved the days that both have."""
    overlap = cached.bars.iloc[-_OVERLAP_BARS:]
    recent = client.download(symbol, overlap.index[0], options.session)
    again = recent.bars.reindex(overlap.index)
    # Yahoo's prices have seven digits, of which the last varies between replies.
    if recent.currency != cached.currency or not np.allclose(again, overlap, rtol=1e-6, atol=0):
        return None
    later = recent.bars[recent.bars.index > overlap.index[-1]]
    return replace(recent, bars=pd.concat([cached.bars, later]), start=cached.start)
