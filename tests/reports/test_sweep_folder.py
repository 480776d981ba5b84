import pandas as pd
import pytest

from indextrack.reports.sweep_folder import write_sweep
from tests.reports.ledger import make_sweep
from tests.reports.reading import rows_of, text_of

AXES = {"k": [10, 5], "model": ["robust", "hold"], "seed": [0, 1, 5]}


def page_of(table, folder):
    axes = list(table.columns[: table.columns.get_loc("status")])
    write_sweep(table, folder, axes=axes, settings={"cost_bps": 10})
    return (folder / "index.html").read_text(encoding="utf-8")


def error_map(page):
    return rows_of(page, "heat")[:2]


def test_other_axes_are_averaged_and_the_page_says_so(tmp_path):
    page = page_of(make_sweep(**AXES), tmp_path)
    assert error_map(page) == [["5", "22.00%", "22.00%"], ["10", "12.00%", "12.00%"]]
    assert "the plain mean over seed" in text_of(page)
    assert "Tracking error against K" in page
    assert "Not every combination" not in page


def test_a_combination_that_failed_in_one_square_is_left_out_of_all(tmp_path):
    page = page_of(make_sweep(lambda cell: cell == {"k": 5, "model": "hold", "seed": 5}, **AXES), tmp_path)
    assert error_map(page) == [["5", "20.50%", "20.50%"], ["10", "10.50%", "10.50%"]]
    assert "because it failed in some squares: seed 5." in text_of(page)
    assert rows_of(page, "words") == [["k 5, model hold, seed 5", "=1+1 <b>x</b>"]]


def test_a_square_that_failed_throughout_costs_the_others_nothing(tmp_path):
    page = page_of(make_sweep(lambda cell: (cell["k"], cell["model"]) == (5, "hold"), **AXES), tmp_path)
    assert error_map(page) == [["5", "22.00%", "failed"], ["10", "12.00%", "12.00%"]]


def test_when_every_combination_failed_somewhere_only_whole_squares_have_a_mean(tmp_path):
    table = make_sweep(
        lambda cell: cell["k"] == 5 and (cell["seed"] == 0) == (cell["model"] == "hold"), **AXES
    )
    assert error_map(page_of(table, tmp_path)) == [["5", "failed", "failed"], ["10", "12.00%", "12.00%"]]


def test_missing_cells_and_unequal_periods_are_pointed_out(tmp_path):
    table = make_sweep(**AXES)[1:]
    table.loc[2, "start"] = pd.Timestamp("2016-01-08")
    text = text_of(page_of(table, tmp_path))
    assert "Not every combination was run" in text
    assert "start between 6 Mar 2015 and 8 Jan 2016" in text


@pytest.mark.parametrize(
    "axes",
    [{}, {"k": [5]}, {"seed": [0, 1]}, {"gamma": [0, "50%", None]}, {"seed": [0, 1], "window": [52, 104]}],
)
@pytest.mark.parametrize("fails", [False, True])
def test_any_axes_or_none(axes, fails, tmp_path):
    table = make_sweep(lambda cell: fails, **axes)
    page = page_of(table, tmp_path)
    assert len(rows_of(page, "words" if fails else 'id="closest"')) == len(table)
    assert bool(rows_of(page, "heat")) == (bool(axes) and not fails)


def test_the_csv_is_the_table_and_an_old_page_goes(tmp_path):
    table = make_sweep(lambda cell: cell["k"] == 5, k=[10, 5])
    page_of(table, tmp_path)
    write_sweep(table, tmp_path, axes=["k"], settings={}, report=False)
    assert [path.name for path in tmp_path.iterdir()] == ["sweep.csv"]
    assert (tmp_path / "sweep.csv").read_text().splitlines() == [
        ",".join(table.columns),
        "10,ok,,2015-03-06,2018-03-02,0.1,-0.02,-0.05,0.0,1000.0,10",
        "5,failed,'=1+1 <b>x</b>,,,,,,,,",
    ]
