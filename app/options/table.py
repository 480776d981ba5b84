"""Every option, once: the command line, config files, sweeps and books all read this table."""

from dataclasses import dataclass
from typing import Any

from indextrack.options import readers as read

DATA, READING, PORTFOLIO, TRADING, OUTPUT = "Data", "Reading files", "Portfolio", "Trading", "Output"

_TAX = ("tax_rate", "tax_aware", "harvest", "lots", "short_term_rate", "long_term_months", "gains_elsewhere")


@dataclass(frozen=True)
class Option:
    name: str
    section: str
    reader: read.Reader
    default: Any
    metavar: str
    help: str

    @property
    def flag(self) -> str:
        special = {"k": "-k", "start": "--from", "end": "--to", "group_limits": "--group-limit"}
        return special.get(self.name, "--" + self.name.replace("_", "-"))

    @property
    def panel(self) -> str:
        """Its heading in the help and the manual."""
        return "Tax" if self.name in _TAX else self.section

    @property
    def is_switch(self) -> bool:
        return self.reader is read.switch

    @property
    def is_list(self) -> bool:
        """Commas are part of this option's one value."""
        return self.reader in (read.names, read.ranges)

    def read(self, value: Any) -> Any:
        return None if value is None and self.default is None else self.reader(value, self.flag)


# fmt: off
_TABLE: dict[str, list[tuple[str, read.Reader, Any, str, str]]] = {
    DATA: [
        ("index", read.location, None, "NAME",
         "A column, a file or yahoo:SYMBOL. Default: the one column that is plainly an index."),
        ("fund", read.location, None, "FILE",
         "A fund's holdings file, or a folder of them: the members, index weights and sectors."),
        ("membership", read.location, None, "FILE", "Dates on which assets entered and left the index."),
        ("caps", read.location, None, "FILE", "Market capitalisations."),
        ("groups", read.location, None, "FILE", "Each asset's sector or other group."),
        ("start", read.period, None, "DATE", "Leave out earlier bars."),
        ("end", read.period, None, "DATE", "Leave out later bars."),
        ("frequency", read.word, None, "NAME", "Resample to daily, weekly, monthly or quarterly."),
    ],
    PORTFOLIO: [
        ("k", read.count, 10, "N", "Assets held."),
        ("model", read.word, "robust", "NAME", "robust, mad, similarity, robust-similarity or hold."),
        ("solver", read.word, "galb", "NAME", "galb, exact, milp or galb-paper."),
        ("gamma", read.text, "50%", "SHARE",
         "Correlations at their worst in the robust models: a share of the assets, or a count."),
        ("weighting", read.one_of("represented", "own"), "represented", "NAME",
         "A similarity model weighs an asset by the caps of all that it stands for, or by its own."),
        ("min_weight", read.or_word(read.fraction, "auto"), 0.01, "SHARE",
         "The least weight of a held asset, or auto for one that falls with -k."),
        ("max_weight", read.fraction, 0.9, "SHARE", "The greatest weight of a held asset."),
        ("bounds", read.ranges, {}, "RANGES", "Weights of single assets, if held: AAPL=2%:10%."),
        ("must_hold", read.names, (), "NAMES", "Assets that are always held."),
        ("exclude", read.names, (), "NAMES", "Assets that are never held."),
        ("group_limits", read.ranges, {}, "RANGES", "Weights of groups: Energy=0:10%, or *=0:30% for all."),
        ("group_band", read.fraction, None, "SHARE", "Keep each group this near its weight in the index."),
        ("window", read.count, None, "BARS", "Returns in the fit. Default: two years."),
        ("seed", read.count, 0, "N", "The same seed gives the same result."),
        ("time_limit", read.number, None, "SECONDS", "For each solve. Default: the solver's own."),
        ("effort", read.number, 1.0, "TIMES", "A multiple of galb's usual amount of search."),
    ],
    TRADING: [
        ("rebalance", read.rule, "never", "RULE",
         "never, monthly, quarterly, yearly, month-end, quarter-end, year-end, a number of bars, drift:5% or "
         "te:4%. Add :restore to keep the stocks and restore their weights."),
        ("expanding", read.switch, False, "", "Fit on all past bars instead of a rolling window."),
        ("form_on", read.day, None, "DATE", "Form the first portfolio no earlier than this."),
        ("lag", read.count, 1, "BARS", "Bars from the decision to the trade, which fills at that close."),
        ("max_turnover", read.fraction, None, "SHARE", "The most that one rebalance may sell."),
        ("turnover_penalty", read.number, 0.0, "TIMES", "How much the optimiser minds selling."),
        ("cost_bps", read.number, 10.0, "BPS", "The fee, in basis points of each trade."),
        ("fixed_fee", read.number, 0.0, "MONEY", "A further fee for each trade."),
        ("slippage_bps", read.number, 0.0, "BPS", "How far each price moves against us."),
        ("cash", read.number, 1_000_000.0, "MONEY", "Cash at the start."),
        ("whole_shares", read.switch, False, "", "Trade no fractions of a share."),
        ("lot_size", read.count, None, "SHARES", "Trade in multiples of this."),
        ("min_trade", read.number, 0.0, "MONEY", "Skip smaller trades, unless they close a position."),
        ("on_delisting", read.one_of("cash", "reinvest", "replace"), "cash", "WHAT",
         "Keep a delisted holding's payout as cash, reinvest it, or replace the asset."),
        ("haircut", read.fraction, 0.0, "SHARE", "What a delisted holding loses from its last price."),
        ("delist_after", read.count, None, "BARS",
         "Bars with no quote that mean delisted. Default: a month."),
        ("forecast", read.switch, False, "", "Forecast each portfolio's tracking error, beside the outcome."),
        ("risk_free", read.fraction, 0.0, "SHARE", "The annual rate in the Sharpe ratio and its kin."),
        ("tax_rate", read.fraction, None, "SHARE", "The tax on realised gains, or on long-term ones."),
        ("tax_aware", read.switch, False, "", "Have the optimiser count the tax on each sale."),
        ("harvest", read.fraction, None, "SHARE", "Sell holdings this far under their cost, for stand-ins."),
        ("lots", read.one_of("fifo", "hifo", "average"), "fifo", "METHOD",
         "The lots that are sold: fifo for the oldest, hifo for the dearest, or average cost."),
        ("short_term_rate", read.fraction, None, "SHARE", "Tax on gains within the holding period."),
        ("long_term_months", read.count, 12, "N", "The holding period: a lot held longer is long-term."),
        ("gains_elsewhere", read.or_word(read.number, "unlimited"), 0.0, "MONEY",
         "Gains a year outside this portfolio that losses can offset, or unlimited."),
    ],
    READING: [
        ("price_column", read.text, None, "NAME", "The column that holds the price."),
        ("bars_per_year", read.positive_count, None, "N", "For annual figures. Default: measured."),
        ("date_order", read.one_of("dmy", "mdy", "ymd"), None, "ORDER", "dmy, mdy or ymd."),
        ("decimal", read.text, None, "MARK", "The decimal mark: a point or a comma."),
        ("encoding", read.text, None, "NAME", "The text encoding, such as cp1252."),
        ("sheet", read.text, None, "NAME", "A workbook's sheet, or one of a text file's tables."),
        ("returns", read.switch, False, "", "The table holds returns, not prices."),
        ("offline", read.switch, False, "", "Use the download cache only."),
        ("refresh", read.switch, False, "", "Download each whole history again."),
    ],
    OUTPUT: [
        ("as_of", read.text, None, "DATE",
         "The day of formation, or first for the first full window. Default: the last bar."),
        ("max_tracking_error", read.fraction, None, "SHARE",
         "In place of -k: the fewest assets whose forecast tracking error is within this."),
        ("starts", read.count, 0, "N", "Add a rolling study from this many start dates."),
        ("jobs", read.positive_count, None, "N", "Worker processes. Default: one for each core."),
        ("scheduler", read.text, None, "ADDRESS", "Run on this Dask cluster."),
        ("out", read.text, "out", "DIR", "The folder for output."),
        ("report", read.switch, True, "", "Write the pages, beside the CSV and JSON files."),
        ("json", read.switch, False, "", "Print one JSON document instead of the summary."),
    ],
}
# fmt: on

OPTIONS = {row[0]: Option(row[0], section, *row[1:]) for section, rows in _TABLE.items() for row in rows}


def names_in(*sections: str) -> list[str]:
    return [name for name, option in OPTIONS.items() if option.section in sections]
