"""The commands that record one thing by hand: cash, a transfer or a corporate action."""

from typing import Annotated

import typer

from indextrack.cli.deploy.parts import (
    ACTIONS,
    CASH,
    BookArgument,
    Day,
    argument,
    opened,
    option,
    show_receipt,
)
from indextrack.options import readers

app = typer.Typer()

Amount = Annotated[str, argument("AMOUNT", "Money, above zero.")]
FirstDay = Annotated[str, option("DATE", "The first day on the new terms.", "--date")]
KeepFraction = Annotated[
    bool,
    typer.Option("--keep-fraction", help="In a book of whole shares, keep a fraction that is left over."),
]


@app.command(rich_help_panel=CASH)
def deposit(book: BookArgument, amount: Amount, day: Day = None) -> None:
    """Record new cash. The next orders put it into the underweight holdings."""
    show_receipt(opened(book).deposit(_money(amount), date=day), cash=True)


@app.command(rich_help_panel=CASH)
def withdraw(book: BookArgument, amount: Amount, day: Day = None) -> None:
    """Record cash taken out. `orders --raise-cash` says what to sell first."""
    show_receipt(opened(book).withdraw(_money(amount), date=day), cash=True)


@app.command(rich_help_panel=CASH)
def dividend(
    book: BookArgument,
    amount: Amount,
    asset: Annotated[str | None, option("NAME", "The asset that paid it.")] = None,
    withheld: Annotated[str, option("MONEY", "Tax that was taken out of the amount.")] = "0",
    day: Day = None,
) -> None:
    """Record a dividend: the whole sum, not the sum for each share."""
    tax = _money(withheld, "--withheld")
    show_receipt(opened(book).dividend(_money(amount), asset=asset, withheld=tax, date=day), cash=True)


@app.command(rich_help_panel=CASH)
def interest(book: BookArgument, amount: Amount, day: Day = None) -> None:
    """Record interest on the cash."""
    show_receipt(opened(book).interest(_money(amount), date=day), cash=True)


@app.command(rich_help_panel=CASH)
def fee(book: BookArgument, amount: Amount, day: Day = None) -> None:
    """Record a charge that belongs to no trade. It lowers the return."""
    show_receipt(opened(book).fee(_money(amount), date=day), cash=True)


@app.command(rich_help_panel=CASH)
def transfer(
    book: BookArgument,
    asset: Annotated[str, argument("ASSET", "The asset that moved.")],
    shares: Annotated[str, argument("SHARES", "How many shares.")],
    out: Annotated[bool, typer.Option("--out", help="They left this account.")] = False,
    cost: Annotated[str | None, option("MONEY", "What they cost in all, for gains and tax.")] = None,
    bought: Annotated[str | None, option("DATE", "When they were bought.")] = None,
    day: Day = None,
) -> None:
    """Record shares that came from another account, or went to one. They are no return."""
    moved, paid = _money(shares, "The number of shares"), None if cost is None else _money(cost, "--cost")
    show_receipt(opened(book).transfer(asset, moved, out=out, cost=paid, bought=bought, date=day))


@app.command(rich_help_panel=ACTIONS)
def split(
    book: BookArgument,
    asset: Annotated[str, argument("ASSET", "The asset that split.")],
    ratio: Annotated[str, argument("RATIO", "New shares for old: 4:1, 3:2 or 1:10.")],
    day: FirstDay,
    keep_fraction: KeepFraction = False,
) -> None:
    """Record a split."""
    show_receipt(opened(book).split(asset, ratio, date=day, keep_fraction=keep_fraction))


@app.command(rich_help_panel=ACTIONS)
def rename(
    book: BookArgument,
    old: Annotated[str, argument("OLD", "The name in the book.")],
    new: Annotated[str, argument("NEW", "The name from that day on.")],
    day: FirstDay,
) -> None:
    """Record a new ticker. Its target, rules and history follow it."""
    show_receipt(opened(book).rename(old, new, date=day))


@app.command(rich_help_panel=ACTIONS)
def merger(
    book: BookArgument,
    asset: Annotated[str, argument("ASSET", "The company that was taken over.")],
    day: FirstDay,
    cash: Annotated[str | None, option("MONEY", "Cash for each share.")] = None,
    into: Annotated[str | None, option("NAME", "The company whose shares were given.")] = None,
    ratio: Annotated[
        str | None, option("RATIO", "Its shares for each old one: 0.75 or 3:4.", "--ratio")
    ] = None,
    keep_fraction: KeepFraction = False,
) -> None:
    """Record a takeover for cash, for shares or for both."""
    paid = None if cash is None else _money(cash, "--cash")
    done = opened(book).merger(
        asset, date=day, into=into, ratio=ratio, cash=paid, keep_fraction=keep_fraction
    )
    show_receipt(done, cash=True)


@app.command(rich_help_panel=ACTIONS)
def spinoff(
    book: BookArgument,
    parent: Annotated[str, argument("PARENT", "The company that is held.")],
    child: Annotated[str, argument("CHILD", "The company that it gave away.")],
    ratio: Annotated[str, argument("RATIO", "The child's shares for the parent's: 1:4 or 0.25.")],
    day: FirstDay,
    cost_share: Annotated[
        str | None, option("SHARE", "The part of the cost that goes to the child. Default: by their prices.")
    ] = None,
    keep_fraction: KeepFraction = False,
) -> None:
    """Record a spin-off."""
    fund = opened(book)
    show_receipt(
        fund.spinoff(parent, child, ratio, date=day, cost_share=cost_share, keep_fraction=keep_fraction)
    )


@app.command(rich_help_panel=ACTIONS)
def fraction(
    book: BookArgument,
    asset: Annotated[str, argument("ASSET", "The asset of which a fraction was left.")],
    amount: Annotated[str, argument("AMOUNT", "What the broker paid for it.")],
    day: Day = None,
) -> None:
    """Record the cash paid in place of a fraction of a share."""
    show_receipt(opened(book).fraction(asset, _money(amount), date=day), cash=True)


def _money(text: str, what: str = "The amount") -> float:
    return readers.number(text, what)
