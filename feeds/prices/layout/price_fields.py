"""Which of an asset's columns make its price."""

from collections.abc import Sequence

from indextrack.core.errors import DataError, IndextrackError, SettingsError
from indextrack.core.text import listing
from indextrack.feeds.parsing.vendors import Vendor
from indextrack.feeds.parsing.vocabulary import CLOSING_FIELDS, Field, normal_heading
from indextrack.feeds.read_options import ReadOptions

_RETURNS = (Field.RETURN, Field.PRICE_RETURN)
# These go with any price, and the others only with one that the user has not chosen.
_COMPANIONS = (
    Field.DIVISOR,
    Field.UNIT,
    Field.DELISTING,
    Field.PRICE_DELISTING,
    Field.INDEX_RETURN,
    Field.INDEX_LEVEL,
)
_ADJUSTMENTS = (Field.FACTOR, *_RETURNS)


def price_fields(name: str, titles: Sequence[str], vendor: Vendor, options: ReadOptions) -> dict[str, Field]:
    """Heading → what it is read as, with the main one first. Empty if there is no price."""

    def having(*kinds: Field | None) -> list[str]:
        """The headings of the first of `kinds` that has any."""
        found = (
            [title for title in dict.fromkeys(titles) if vendor.field_of(title) is kind] for kind in kinds
        )
        return next(filter(None, found), [])

    def one(candidates: list[str], use: Field) -> dict[str, Field]:
        if len({normal_heading(title) for title in candidates}) > 1:
            raise DataError(
                f"{name} has several columns that could be the price: {listing(candidates)}. "
                "Choose one with --price-column."
            )
        return dict.fromkeys(candidates, use)

    def own(*kinds: Field) -> dict[str, Field]:
        """Only a vendor's own heading tells exactly what a factor or a return is."""
        return {title: kind for title in titles if (kind := vendor.own_field(title)) and kind in kinds}

    plain, returns = having(Field.CLOSE, Field.PRICE), having(*_RETURNS)
    beside = dict.fromkeys(plain if len(plain) == 1 else [], Field.CLOSE)
    kind = vendor.field_of(wanted) if (wanted := options.price_column) else None
    # Factors and returns make the adjusted close.
    if wanted and not (kind is Field.ADJUSTED and own(Field.FACTOR, Field.RETURN)):
        alike = having(kind, Field.PRICE if kind is Field.CLOSE else kind) if kind in CLOSING_FIELDS else []
        if found := [title for title in titles if normal_heading(title) == normal_heading(wanted)] or alike:
            kind = vendor.field_of(found[0])
            if kind in _RETURNS and not options.returns:
                raise _holds_returns(name)
            priced = kind in (*CLOSING_FIELDS, *_RETURNS, Field.BAR)
            use = kind if kind in (Field.ADJUSTED, *_RETURNS) else Field.CLOSE
            return (
                one(found, use)
                | (beside if use is Field.ADJUSTED else {})
                | (own(*_COMPANIONS) if priced else {})
            )
        if not options.hints_only:
            return {}
    if options.returns and returns and not own(*_RETURNS):
        return one(returns, Field.RETURN)
    if adjusted := one(having(Field.ADJUSTED), Field.ADJUSTED):
        uses = adjusted | beside
    else:
        uses = one(plain, Field.CLOSE)
    if uses or (options.returns and returns):
        return uses | own(*_ADJUSTMENTS) | own(*_COMPANIONS)
    return {}


def no_price_error(name: str, titles: Sequence[str], vendor: Vendor, options: ReadOptions) -> IndextrackError:
    if not titles:
        return DataError(f"{name} has no column of prices. Export it again with one.")
    if options.price_column and not options.hints_only:
        return SettingsError(
            f"{name} has no column {options.price_column!r}. Give --price-column one of {listing(titles)}."
        )
    if any(vendor.field_of(title) in _RETURNS for title in titles):
        return _holds_returns(name)
    return DataError(f"{name} has no closing price. Choose one of {listing(titles)} with --price-column.")


def _holds_returns(name: str) -> DataError:
    return DataError(f"{name} holds returns, not prices. Give --returns to read it so.")
