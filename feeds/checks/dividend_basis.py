"""Whether the assets and the index both have their dividends, as far as names and columns say."""

from collections.abc import Sequence

from indextrack.feeds.checks.index_names import is_price_index, is_total_return
from indextrack.feeds.findings import Findings
from indextrack.feeds.prices.quotes import Dividends


def basis_by_name(index: str) -> Dividends | None:
    """None for a fund, or a name that says nothing."""
    if is_total_return(index):
        return Dividends.INCLUDED
    return Dividends.EXCLUDED if is_price_index(index) else None


def check_dividends(
    assets: Sequence[tuple[str, Dividends]], index: str, basis: Dividends, findings: Findings
) -> None:
    """`assets` holds each table's name and basis, and `basis` is the index's."""

    def having(kind: Dividends) -> list[str]:
        """The files on this basis; none are named if that is all of them."""
        names = [name for name, own in assets if own is kind]
        return names if len(names) < len(assets) else []

    def warn(kind: Dividends, headline: str, advice: str) -> None:
        if any(own is kind for _, own in assets):
            findings.note("dividends", headline, advice)
            findings.add("dividends", headline, having(kind))

    ahead = "the portfolio will seem to beat the index by about the dividend yield"
    if basis is Dividends.EXCLUDED:
        cure = "Use plain closes, or a total-return index or fund."
        warn(Dividends.INCLUDED, f"Prices include dividends but {index} does not", f"So {ahead}. {cure}")
        warn(
            Dividends.UNKNOWN,
            f"{index} leaves out dividends, and the prices do not say whether they do",
            f"If they are adjusted, {ahead}. {cure}",
        )
    elif basis is Dividends.INCLUDED:
        behind = "the portfolio will seem to trail it by about the dividend yield. Use adjusted closes."
        warn(Dividends.EXCLUDED, f"{index} includes dividends but prices do not", f"So {behind}")
        warn(
            Dividends.UNKNOWN,
            f"{index} includes dividends, and the prices do not say whether they do",
            f"If they do not, {behind}",
        )
    else:
        findings.note(
            "dividends",
            f"The data does not say whether {index} and the prices both include dividends",
            "If only one does, the tracking difference is off by about the dividend yield.",
        )
