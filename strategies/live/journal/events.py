"""The things that can happen to a real portfolio. Assets go by their latest names."""

from dataclasses import KW_ONLY, dataclass
from datetime import date
from typing import Any, Literal

from indextrack.strategies.trading.account import Order

FlowKind = Literal["opening", "deposit", "withdrawal", "dividend", "tax", "interest", "fee"]
# Money that the owner brings or takes. All other cash is part of the return.
EXTERNAL = ("opening", "deposit", "withdrawal")


@dataclass(frozen=True)
class Event:
    """`date` is `date.min` for what came before the book saw a price.

    The store sets `entry`, the number of the entry, and `line`, the place among its events of one class.
    """

    date: date
    _: KW_ONLY
    entry: int = 0
    line: int = 0


@dataclass(frozen=True)
class Fill(Event):
    """`assumed` marks a fill that was taken from its order, and `confirmed` one from a broker's export."""

    trade: Order
    order_id: int | None = None
    reference: str = ""
    assumed: bool = False
    confirmed: bool = False

    @property
    def asset(self) -> str:
        return self.trade.asset


@dataclass(frozen=True)
class Flow(Event):
    """Cash in, or out if `amount` is negative."""

    kind: FlowKind
    amount: float
    asset: str | None = None
    reference: str = ""
    confirmed: bool = False


@dataclass(frozen=True)
class Split(Event):
    """From the morning of `date`, each share is `ratio` shares."""

    asset: str
    ratio: float


@dataclass(frozen=True)
class Merger(Event):
    """On the morning of `date`, each share is exchanged for `ratio` shares of `into`, and `cash`."""

    asset: str
    into: str | None
    ratio: float
    cash: float


@dataclass(frozen=True)
class Spinoff(Event):
    """On the morning of `date`, each share brings `ratio` shares of `into`, with `cost_share` of its cost."""

    asset: str
    into: str
    ratio: float
    cost_share: float | None = None


@dataclass(frozen=True)
class Fraction(Event):
    """What is left beyond whole shares is paid out: for `amount`, or else at an estimated `price`."""

    asset: str
    amount: float | None = None
    price: float = 0.0
    confirmed: bool = False


@dataclass(frozen=True)
class Transfer(Event):
    """Shares that come from another account, or go to one if negative. `cost` is that of them all."""

    asset: str
    shares: float
    cost: float | None = None
    bought: date | None = None


@dataclass(frozen=True)
class OpeningLot(Event):
    """What some of the opening shares cost in all. The latest entry with lots of an asset has them all."""

    asset: str
    shares: float
    cost: float | None = None
    bought: date | None = None


@dataclass(frozen=True)
class Rename(Event):
    """Recording it rewrites the name throughout the book. This is kept to read files that have the old."""

    old: str
    new: str


@dataclass(frozen=True)
class Change(Event):
    """Options that hold from `date`."""

    settings: dict[str, Any]


@dataclass(frozen=True)
class Adoption(Event):
    """The holdings become the targets."""


@dataclass(frozen=True)
class Correction(Event):
    """A broker's export has taken the place of an earlier fill, flow or fraction."""

    of_kind: str
    of_entry: int
    of_line: int

    @classmethod
    def of(cls, event: Event) -> "Correction":
        return cls(event.date, type(event).__name__, event.entry, event.line)


Action = Split | Merger | Spinoff
ACTIONS = (Split, Merger, Spinoff)
MOVING_TARGETS = (Merger, Spinoff, Adoption, Change)
MOVEMENTS = (*ACTIONS, Fraction, Flow, Fill, Transfer)
