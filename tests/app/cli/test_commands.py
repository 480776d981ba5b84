import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import indextrack as it
from tests.support import ledger_values, run_command, toy_frame

SMALL = ("-k", 3, "--window", 40)


def test_help_loads_nothing_heavy():
    code = "import sys, indextrack.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pandas", "numba", "backtrader", "pyomo", "quantstats"} & set(loaded.split())


def test_a_backtest_without_a_report_loads_no_report_or_solver_library(prices):
    code = (
        "import sys, atexit; from indextrack.cli.main import main;"
        "atexit.register(lambda: print(*sys.modules));"
        f"main(['backtest', '{prices}', '-k', '3', '--no-report'])"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"pyomo", "quantstats", "matplotlib", "yfinance"} & set(loaded.split())


def test_backtest_files_agree_with_each_other_and_with_the_library(prices, document):
    summary = document("backtest", prices, *SMALL, "--rebalance", "quarterly", "--cost-bps", 20)
    values, trades, weights = (
        pd.read_csv(f"out/{n}.csv", parse_dates=["date"]) for n in ("values", "trades", "weights")
    )
    assert [list(values), list(trades), list(weights)] == [
        ["date", "portfolio", "index"],
        ["date", "asset", "shares", "price", "fee"],
        ["date", "asset", "weight"],
    ]
    frame = toy_frame(bars=140)
    assert (weights["date"][0], values["date"][0]) == (frame.index[40], frame.index[41])
    np.testing.assert_allclose(values["portfolio"], ledger_values(frame, trades, 1e6)[1][41:], rtol=1e-9)
    active = values["portfolio"] / values["portfolio"].shift(fill_value=1e6) - 1
    active -= values["index"].pct_change().fillna(0)
    assert summary["tracking_error"] == pytest.approx(active.std() * 52**0.5)
    assert summary["costs"] == pytest.approx(trades["fee"].sum())
    assert summary == json.loads(Path("out/summary.json").read_text())
    assert Path("out/tearsheet.html").exists()
    library = it.backtest(
        it.load(prices), mandate=it.Mandate(k=3), window=40, rebalance="quarterly", cost_bps=20
    )
    assert summary["final_value"] == library.final_value


def test_optimize_tells_holding_from_free_rebalancing(prices, document):
    formed = document("optimize", prices, *SMALL, "--as-of", "first")
    frame, weights = toy_frame(bars=140), pd.Series(formed["weights"])
    later = frame[40:]
    held = (later[weights.index] / later[weights.index].iloc[0] @ weights).pct_change()
    fixed = later[weights.index].pct_change() @ weights
    for name, returns in (("buy_and_hold", held), ("fixed_weights", fixed)):
        assert formed["out_of_sample"][name]["mad"] == pytest.approx(
            (returns - later["^IDX"].pct_change()).abs().mean()
        )
    assert formed["date"] == f"{frame.index[40]:%Y-%m-%d}"
    assert document("optimize", prices, *SMALL, "--as-of", "2019-10-13")["weights"] == formed["weights"]
    assert document("optimize", prices, *SMALL)["out_of_sample"] is None


def test_optimize_reproduces_the_papers_hang_seng(data_dir, document, tmp_path):
    path = data_dir / "orlib/indtrack1.txt"
    formed = document("optimize", path, "--window", 149, "--as-of", "first", "--gamma", 0, "--out", tmp_path)
    assert (round(formed["objective"], 4), round(formed["in_sample"]["mad"], 5)) == (-0.6598, 0.00281)


def test_mandate_flags_reach_the_optimiser(prices, document):
    Path("sectors.csv").write_text(
        "symbol,sector\n" + "".join(f'{a},"{"Oil, Gas" if a < "E" else "Tech"}"\n' for a in "ABCDEFGH")
    )
    flags = ("--must-hold", "A", "--exclude", "G,H", "--bounds", "A=5%:6%", "--group-limit", "Oil, Gas=0:20%")
    weights = document("optimize", prices, *SMALL, "--groups", "sectors.csv", *flags)["weights"]
    assert 0.05 - 1e-9 <= weights["A"] <= 0.06 + 1e-9
    assert not {"G", "H"} & set(weights)
    assert sum(weights.get(asset, 0) for asset in "ABCD") <= 0.2 + 1e-9


def test_flags_win_over_the_config_file(prices, document):
    Path("run.toml").write_text(
        "k = 4\nwindow = 40\ncost-bps = 5\nwhole_shares = true\nfrom = 2019-02-01\n[bounds]\nA = [0.1, 0.2]"
    )
    settings = document(
        "backtest", prices, "--config", "run.toml", "-k", 3, "--no-whole-shares", "--no-report"
    )["settings"]
    wanted = {
        "k": 3,
        "window": 40,
        "cost_bps": 5,
        "whole_shares": False,
        "start": "2019-02-01",
        "bounds": {"A": [0.1, 0.2]},
    }
    assert {name: settings[name] for name in wanted} == wanted


def test_compare_writes_a_page_and_a_folder_for_each_run(prices, capsys):
    lists = ("--rebalance", "never,drift:5%", "--model", "mad,hold")
    printed = run_command(capsys, "compare", prices, *SMALL, *lists, "--starts", 2, "--jobs", 1).out
    assert "hold, drift:5%" in printed
    assert Path("out/index.html").exists()
    assert len(list(Path("out").glob("*/tearsheet.html"))) == 4


def test_demo_says_that_it_is_simulated(prices, capsys):
    assert "simulated" in run_command(capsys, "demo", "--starts", 0, "--no-report").out.lower()


def test_inspect_exports_what_it_read(prices, capsys):
    run_command(capsys, "inspect", prices, "--export", "clean.csv")
    assert list(pd.read_csv("clean.csv"))[:3] == ["date", "^IDX", "A"]
    assert it.load("clean.csv").fingerprint == it.load(prices).fingerprint


def test_names_are_not_read_as_markup(prices, capsys):
    toy_frame(assets=3).rename(columns={"A": "[/bold]", "B": ":smile:"}).to_csv(prices)
    printed = run_command(capsys, "optimize", prices, *SMALL).out
    assert "[/bold]" in printed and ":smile:" in printed


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("optimize absent.csv", "absent.csv"),
        ("optimize empty.csv", "empty"),
        ("optimize zero.csv", "above zero"),
        ("optimize absent.csv -k 5 --max-weight 10%", "--max-weight"),
        ("optimize prices.csv -k 50 --min-weight 0", "only 8 assets"),
        ("optimize prices.csv --window 500", "shorter --window"),
        ("optimize prices.csv --as-of 1999-01-01", "outside the data"),
        ("optimize prices.csv --as-of soon", "--as-of"),
        ("optimize prices.csv -k ten", "whole number"),
        ("optimize prices.csv --model best", "robust, mad"),
        ("optimize prices.csv --solver cplex", "galb, galb-paper, milp"),
        ("optimize prices.csv --model hold --solver milp", "--solver galb"),
        ("optimize prices.csv --model mad --gamma lots", "gamma"),
        ("optimize prices.csv --bounds A", "NAME=LEAST:MOST"),
        ("optimize prices.csv --index NOPE", "NOPE"),
        ("backtest prices.csv --window 139", "Too little history"),
        ("backtest prices.csv --rebalance often", "quarterly"),
        ("backtest prices.csv --cash -5", "--cash"),
        ("backtest prices.csv --out prices.csv/x", "--out"),
        ("backtest prices.csv --config absent.toml", "does not exist"),
        ("backtest prices.csv --config typo.toml", "Did you mean window"),
        ("backtest prices.csv --config prices.csv", "not TOML"),
        ("compare prices.csv -k 3,4", "one whole number"),
        ("compare prices.csv -k 3 --window 120 --starts 3", "rolling study needs"),
        ("sweep prices.csv --model mad,best", "robust, mad"),
        ("sweep prices.csv -k 20,30", "Every cell failed"),
        ("sweep prices.csv --cash 250,000", "not thousands"),
        ("sweep prices.csv --jobs 0", "--jobs"),
    ],
)
def test_a_mistake_exits_2_with_its_cause_and_writes_nothing(prices, capsys, arguments, words):
    Path("empty.csv").touch()
    Path("typo.toml").write_text("windw = 5")
    toy_frame().assign(B=lambda f: f["B"].mask(f.index == "2019-03-01", 0)).to_csv("zero.csv")
    printed = run_command(capsys, *arguments.split(), "--json", expect=2)
    assert words in printed.err
    assert printed.out == ""
    assert not Path("out").exists()


def test_the_demos_page_opens_by_saying_that_it_is_simulated(prices, capsys):
    run_command(capsys, "demo", "--starts", 0, "--rebalance", "never")
    body = Path("out/index.html").read_text(encoding="utf-8").partition("<body")[2]
    assert body.index("simulated") < body.index("<h1")


def test_sector_limits_hold_with_a_real_table_that_lacks_some_stocks(data_dir, document, tmp_path):
    table = data_dir / "membership/fja05680/sp500.csv"
    flags = ("--frequency", "weekly", "--model", "hold", "--groups", table, "--group-limit", "*=0:15%")
    formed = document(
        "optimize", data_dir / "markets/sp500_wide_2017_2024/adj_close.csv", *flags, "--out", tmp_path
    )
    sectors = (
        pd.read_csv(table).set_index("Symbol")["GICS Sector"].rename(lambda name: name.replace(".", "-"))
    )
    weights = pd.Series(formed["weights"])
    assert weights.groupby(sectors[weights.index]).sum().max() <= 0.15 + 1e-6
