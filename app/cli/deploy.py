"""The commands that run a real portfolio."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from indextrack.cli import terminal
from indextrack.cli.wiring import DataArgument, Given, output_folder, with_options
from indextrack.core.errors import SettingsError
from indextrack.core.text import parse_date
from indextrack.core.validation import check_number
from indextrack.options import readers
from indextrack.options.settings import Settings, anchored
from indextrack.options.table import DATA, PORTFOLIO, READING, TRADING, names_in

if TYPE_CHECKING:
    from indextrack.strategies.live.ledger import FlowKind

app = typer.Typer(
    no_args_is_help=True, help="Run a policy on a real portfolio. No order is sent to a broker."
)

BookArgument = Annotated[Path, typer.Argument(metavar="BOOK", help="The book's file.", show_default=False)]
Amount = Annotated[str, typer.Argument(metavar="AMOUNT", help="Money, above zero.", show_default=False)]
Day = Annotated[
    str | None, typer.Option("--date", metavar="DATE", help="When it happened. Default: the book's last bar.")
]

_STORED = (DATA, PORTFOLIO, TRADING, READING)


@app.command()
@with_options(*names_in(*_STORED), "out", "report", "json")
def init(
    given: Given,
    book: BookArgument,
    holdings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Shares already held: asset,shares. --cash is then 0 unless set."),
    ] = None,
) -> None:
    """Open a book, with the options or the config file of a backtest."""
    from indextrack.strategies.live.book import Book
    from indextrack.strategies.live.brokers.files import read_holdings

    # A backtest's starting cash is not money that lies beside real holdings; only the flag can say that.
    cash = {"cash": given.maps[0].get("cash", 0)} if holdings else {}
    settings = Settings(anchored(given, Path.cwd()) | cash)
    settings.run()
    shares = read_holdings(holdings, settings["decimal"]) if holdings else {}
    if settings["end"]:
        terminal.warn(["--to is left out: a book follows its data to the last bar."])
    # Defaults are stored too, so that a later release's never change a running policy.
    stored = settings.section(*_STORED) | {"end": None}
    if "out" in given:
        stored["out"] = str(Path(settings["out"]).absolute())
    Book.create(book, stored, settings["cash"], shares)
    if settings["json"]:
        terminal.show_json(
            {"format_version": 1, "book": str(book), "cash": settings["cash"], "holdings": shares}
        )
    else:
        terminal.say(
            f"Opened {book} with {terminal.money(settings['cash'])} in cash and {len(shares)} holding(s).",
            f"Next: indextrack deploy orders {book} DATA",
        )


@app.command()
@with_options("index", "membership", "caps", "groups", "end", *names_in(READING), "out", "json", config=False)
def orders(
    given: Given,
    book: BookArgument,
    data: DataArgument,
    accept: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Assets whose missing or odd prices you have checked; * for all."),
    ] = None,
    max_age: Annotated[
        int | None,
        typer.Option(metavar="DAYS", min=0, help="The oldest last bar allowed. Default: a bar and 4 days."),
    ] = None,
    raise_cash: Annotated[
        float | None, typer.Option(metavar="MONEY", help="Sell until this much cash is free to withdraw.")
    ] = None,
) -> None:
    """Say what to trade at the last bar, if anything. Data options default to the book's."""
    from indextrack.cli import statements
    from indextrack.strategies.live.book import Book
    from indextrack.strategies.live.brokers.files import write_basket
    from indextrack.strategies.live.ordering import advise

    check_number(raise_cash or 0, "--raise-cash")
    with Book.open(book, writing=False) as opened:
        settings = Settings({**opened.settings(), **given})
    run, basket = settings.run(), output_folder(settings["out"]) / f"{book.stem}-orders.csv"
    accepted = readers.names(accept or (), "--accept")
    # If this run stops, an earlier basket must not be there to be imported as today's.
    basket.unlink(missing_ok=True)
    with terminal.working():
        market = settings.market(data)
        with Book.open(book) as opened:
            advice = advise(
                opened,
                market,
                run.policy,
                run.costs,
                now=date.today(),
                max_age=max_age,
                accepted=accepted,
                raise_cash=raise_cash,
            )
    write_basket(basket, advice)
    terminal.warn(advice.warnings)
    if settings["json"]:
        terminal.show_json(statements.advice_document(advice, basket))
    else:
        statements.show_advice(advice, basket)


@app.command()
@with_options("date_order", "decimal", "json", config=False)
def fill(
    given: Given,
    book: BookArgument,
    fills: Annotated[
        Path | None,
        typer.Argument(metavar="[FILLS.csv]", help="asset,shares,price and, if known, fee,date,side,id."),
    ] = None,
    as_ordered: Annotated[
        bool, typer.Option("--as-ordered", help="Take the open orders as they stand.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Record fills that look like mistakes.")] = False,
) -> None:
    """Record what was really traded."""
    from indextrack.strategies.live.book import Book
    from indextrack.strategies.live.brokers.files import read_trades
    from indextrack.strategies.live.fills import fill_as_ordered, record_fills

    if as_ordered == (fills is not None):
        raise SettingsError("Give either a file of fills or --as-ordered.")
    settings = Settings(given)
    trades = read_trades(fills, settings["date_order"], settings["decimal"]) if fills else []
    with Book.open(book) as opened:
        warnings = record_fills(opened, trades, date.today(), force) if trades else []
        recorded = len(trades) if fills else fill_as_ordered(opened)
        still_open, cash = len(opened.open_tickets()), opened.ledger().account().cash
    terminal.warn(warnings)
    if settings["json"]:
        terminal.show_json({"format_version": 1, "fills": recorded, "open_orders": still_open, "cash": cash})
    else:
        terminal.say(f"Recorded {recorded} fill(s). Open orders: {still_open}. Cash: {terminal.money(cash)}.")


@app.command()
@with_options("json", config=False)
def status(
    given: Given,
    book: BookArgument,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Also write the tearsheet and a backtest's files there.")
    ] = None,
) -> None:
    """Show holdings, drift, tracking so far and the next formation."""
    from indextrack.cli import statements
    from indextrack.reports.result_folder import write_result
    from indextrack.strategies.live.book import Book
    from indextrack.strategies.live.status import status

    with Book.open(book, writing=False) as opened:
        settings = Settings({**opened.settings(), **given})
        standing = status(opened, settings.run(), book.name)
    if out and standing.result:
        with terminal.working():
            write_result(standing.result, output_folder(out))
    unwritten = ["No tearsheet was written: the book has held nothing at a close yet."]
    terminal.warn([*standing.warnings, *(unwritten if out and not standing.result else [])])
    if settings["json"]:
        terminal.show_json(statements.status_document(standing))
    else:
        statements.show_status(standing)
        if out and standing.result:
            terminal.say("", f"Open {Path(out) / 'tearsheet.html'}")


@app.command()
def deposit(book: BookArgument, amount: Amount, day: Day = None) -> None:
    """Record new cash. The next orders put it into the underweight holdings."""
    _record_cash(book, "deposit", amount, day)


@app.command()
def withdraw(book: BookArgument, amount: Amount, day: Day = None) -> None:
    """Record cash taken out. `orders --raise-cash` says what to sell first."""
    _record_cash(book, "withdrawal", amount, day)


@app.command()
def dividend(
    book: BookArgument,
    amount: Amount,
    asset: Annotated[str | None, typer.Option(metavar="NAME", help="The asset that paid it.")] = None,
    day: Day = None,
) -> None:
    """Record a dividend: the whole sum received, not the sum for each share."""
    _record_cash(book, "dividend", amount, day, asset)


@app.command()
def split(
    book: BookArgument,
    asset: Annotated[str, typer.Argument(metavar="ASSET", help="The asset that split.")],
    ratio: Annotated[str, typer.Argument(metavar="RATIO", help="New shares for old: 4:1, 3:2 or 1:10.")],
    day: Annotated[str, typer.Option("--date", metavar="DATE", help="The first day at the new price.")],
) -> None:
    """Record a split."""
    from indextrack.strategies.live.book import Book
    from indextrack.strategies.live.entries import record_split
    from indextrack.strategies.live.ledger import Split

    event = Split(parse_date(day, "--date"), asset, readers.ratio(ratio, "The ratio"))
    with Book.open(book) as opened:
        description = record_split(opened, event, date.today())
    terminal.say(f"Recorded {description}.")


@app.command()
def cancel(book: BookArgument) -> None:
    """Give up on the open orders."""
    from indextrack.strategies.live.backlog import cancel_orders
    from indextrack.strategies.live.book import Book

    with Book.open(book) as opened:
        cancelled = cancel_orders(opened)
    terminal.say(f"Cancelled {cancelled} open order(s). Discard their file.")


@app.command()
def undo(book: BookArgument) -> None:
    """Strike out the latest fills, deposit, withdrawal, dividend or split."""
    from indextrack.strategies.live.book import Book
    from indextrack.strategies.live.entries import undo_latest

    with Book.open(book) as opened:
        description = undo_latest(opened)
    terminal.say(f"Undid {description}.")


def _record_cash(
    book: Path, kind: "FlowKind", amount: str, day: str | None, asset: str | None = None
) -> None:
    from indextrack.strategies.live.book import Book
    from indextrack.strategies.live.entries import record_cash

    money, when = readers.number(amount, "The amount"), parse_date(day, "--date") if day else None
    with Book.open(book) as opened:
        description = record_cash(opened, kind, money, when, date.today(), asset)
        cash = opened.ledger().account().cash
    terminal.say(f"Recorded {description}. Cash: {terminal.money(cash)}.")
