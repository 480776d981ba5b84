"""Numbers as people and vendors write them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from indextrack.core.arrays import Floats
from indextrack.core.errors import DataError
from indextrack.feeds.parsing.grid import Cell, Grid, cell_text
from indextrack.feeds.read_options import ReadOptions

_MISSING = frozenset(
    {"", "-", "--", "–", "—", ".", "na", "n/a", "n.a.", "nan", "null", "none", "nd", "n/d", "<na>", "nat"}
    | {"#n/a", "#n/a n/a", "#n/a field not applicable", "#na", "#nv", "\\n", "$-", "$ -"}
)
_CODES = "USD|EUR|GBP|GBp|GBX|JPY|CNY|RMB|HKD|CHF|CAD|AUD|NZD|SGD|SEK|NOK|DKK|PLN|INR|KRW|BRL|MXN|ZAR|TWD"
_CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[€£¥₹₩₽₺₪฿円元]|zł|kr\.?|Fr\.?|Rs\.?|{_CODES})"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<late_sign>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<power>[eE][-+]?\d{1,3})?"
    rf" ?(?P<suffix>%|[KMBT]|[kmb]|bn|mn)? ?(?P<after>{_CURRENCY})?"
)
# Groups of three, or India's twos ending in a three.
_DIGITS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})(?:[{mark}](\d*))?")
    for mark, other in (".,", ",.")
}
_POWERS = {"%": -2, "k": 3, "m": 6, "mn": 6, "b": 9, "bn": 9, "t": 12}


def is_missing(cell: Cell) -> bool:
    return cell_text(cell).lower() in _MISSING


def is_currency(text: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, text))


def currency_in(text: str) -> str:
    """The one that a title or a name states, as in `Prices in EUR` and `Nestlé (CHF)`, if any."""
    found = re.search(rf"(?i:\bin|currency:?) +({_CODES})\b(?!/)|[(\[]({_CODES})[)\]]", text)
    return found[1] or found[2] if found else ""


def looks_like_number(cell: Cell) -> bool:
    return bool(_possible_marks(cell)) if isinstance(cell, str) else cell == cell


def _match(text: str) -> re.Match[str] | None:
    text = cell_text(text)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    return _NUMBER.fullmatch(text)


def _possible_marks(text: str) -> list[str]:
    number = _match(text)
    return [mark for mark, digits in _DIGITS.items() if number and digits.fullmatch(number["digits"])]


def decimal_mark(grid: Grid, cells: Iterable[Cell], others: Iterable[Cell], options: ReadOptions) -> str:
    """The mark of the first of `cells` that can be read one way only.

    If all of them can be read both ways, as 1,234 can, the table's `others` are asked.
    """
    if options.decimal and not options.hints_only:
        return options.decimal
    mark, doubtful = _first_evidence(cells)
    if mark or not doubtful:
        return mark or "."
    if mark := _first_evidence(others)[0] or options.decimal:
        return mark
    # Where commas part the cells, a point is not used to group thousands.
    if "," not in doubtful and grid.separator == ",":
        return "."
    raise DataError(
        f"{grid.name} has numbers such as {doubtful!r}, whose mark may part decimals or thousands. "
        "Say which is the decimal mark with --decimal . or --decimal ,"
    )


def _first_evidence(cells: Iterable[Cell]) -> tuple[str | None, str]:
    doubtful = ""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = _possible_marks(cell)
            if len(marks) == 1:
                return marks[0], doubtful
            if marks and "," not in doubtful:
                doubtful = cell
    return None, doubtful


class NumberReader:
    """Reads cells with one decimal mark, and remembers the currencies and percent signs that it met.

    `blanks` are a vendor's own words for no number.
    """

    def __init__(self, decimal: str, blanks: Iterable[str] = ()) -> None:
        self.decimal = decimal
        self._blanks = {"", "NA", "#N/A N/A", *blanks}
        self.currencies: set[str] = set()
        self.saw_percent = False

    def read(self, cell: Cell) -> float | None:
        """NaN for an empty cell, None for one that is not a number."""
        if not isinstance(cell, str):
            return cell
        number = _match(cell)
        if number is None:
            return np.nan if is_missing(cell) or cell_text(cell) in self._blanks else None
        digits = _DIGITS[self.decimal].fullmatch(number["digits"])
        if digits is None:
            return None
        if currency := number["before"] or number["after"]:
            self.currencies.add(currency)
        suffix = (number["suffix"] or "").lower()
        self.saw_percent |= suffix == "%"
        power = int((number["power"] or "e0")[1:]) + _POWERS.get(suffix, 0)
        whole = digits[1] if digits[1].isdigit() else re.sub(r"\D", "", digits[1])
        return float(f"{number['late_sign'] or number['sign']}{whole or 0}.{digits[2] or 0}e{power}")

    def read_block(self, cells: np.ndarray) -> tuple[Floats, dict[int, int]]:
        """The numbers of a (rows, columns) object array, and column → first row that holds other text."""
        if (plain := self._read_plain(cells)) is not None:
            return plain, {}
        values, text_at = np.empty(cells.shape), {}
        for column in range(cells.shape[1]):
            if (plain := self._read_plain(cells[:, column])) is not None:
                values[:, column] = plain
                continue
            numbers = [self.read(cell) for cell in cells[:, column]]
            if None in numbers:
                text_at[column] = numbers.index(None)
            values[:, column] = np.array(numbers, dtype=float)
        return values, text_at

    def _read_plain(self, cells: np.ndarray) -> Floats | None:
        """Bare digits and empty cells, which is nearly every table, at many times the speed."""
        with suppress(ValueError, TypeError):
            flat = cells.ravel().tolist()
            if self.decimal == ",":
                joined = "\n".join(flat)
                if "." in joined:
                    return None
                flat = joined.replace(",", ".").split("\n")
            blanks = self._blanks
            return np.array([np.nan if c in blanks else float(c) for c in flat]).reshape(cells.shape)
        return None
