import json

import pytest

from tests.support import run_command, toy_frame


@pytest.fixture
def prices(tmp_path, monkeypatch):
    """A small weekly market in the working folder."""
    monkeypatch.chdir(tmp_path)
    toy_frame(bars=140).to_csv("prices.csv")
    return "prices.csv"


@pytest.fixture
def document(capsys):
    """Runs a command with --json, and insists that its whole output is one strict JSON document."""

    def run(*arguments):
        return json.loads(run_command(capsys, *arguments, "--json").out, parse_constant=pytest.fail)

    return run
