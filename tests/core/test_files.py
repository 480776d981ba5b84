import os

import pytest

from indextrack.core.files import as_text_cell, from_text_cell, write_atomically, write_csv


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    path = write_csv(tmp_path / "t.csv", ["=h", "n"], [["=1+1", -0.1], ["@a,b", float("nan")]])
    assert path.read_text() == "'=h,n\n'=1+1,-0.1\n\"'@a,b\",\n"


@pytest.mark.parametrize("name", ["=1+1", "'=1", "'A", "-", "AAPL", ""])
def test_names_read_back_as_they_were(name):
    assert from_text_cell(as_text_cell(name)) == name


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    path = write_atomically(tmp_path / "f", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_atomically(path, "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("f", "old")]
