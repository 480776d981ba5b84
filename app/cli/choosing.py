"""The commands that choose one portfolio. Each imports what it needs late, so that `--help` is instant."""

import typer

from indextrack.cli import terminal
from indextrack.cli.wiring import DataArgument, Given, output_folder, with_options
from indextrack.options.settings import Settings
from indextrack.options.table import DATA, PORTFOLIO, READING, names_in

app = typer.Typer()


@app.command()
@with_options(*names_in(DATA, PORTFOLIO, READING), "as_of", "out", "report", "json")
def optimize(given: Given, data: DataArgument) -> None:
    """Form one portfolio. Bars after --as-of give its out-of-sample figures."""
    from indextrack.cli import formations
    from indextrack.studies.optimize import optimize, write_optimized

    settings = Settings(given)
    policy, folder = settings.run().policy, output_folder(settings["out"])
    with terminal.working():
        market = settings.market(data)
        formed = optimize(
            market, policy.optimizer, policy.mandate, window=policy.window, as_of=settings["as_of"]
        )
        used = policy.describe(market.bars_per_year)
        described = {name: used[name] for name in names_in(PORTFOLIO) if name in used}
        document = write_optimized(formed, market, described | settings.data_options(), folder)
    terminal.warn(document["warnings"])
    if settings["json"]:
        terminal.show_json(document)
    else:
        formations.show_optimized(formed, market)
        terminal.say("", f"Wrote {folder / 'portfolio.csv'}")
