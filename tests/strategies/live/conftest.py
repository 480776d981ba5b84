import json

import pytest

from tests.support import WINDOW, run_command, toy_frame

POLICY = ("-k", 3, "--window", WINDOW, "--model", "mad")


class Desk:
    """A book and a vendor's file, driven through the command as a user would."""

    def __init__(self, folder, capsys):
        self.folder, self.capsys = folder, capsys
        self.book, self.data = folder / "fund.db", folder / "prices.csv"
        self.basket = folder / "out" / "fund-orders.csv"
        self.frame = toy_frame(bars=60)

    def run(self, command, *arguments, expect=0):
        return run_command(self.capsys, "deploy", command, self.book, *arguments, expect=expect)

    def refused(self, command, *arguments):
        """The error's message, once it is certain that the book was left as it was."""
        before = self.book.read_bytes()
        message = self.run(command, *arguments, expect=2).err
        assert self.book.read_bytes() == before
        return message

    def init(self, *options):
        self.run("init", *POLICY, *options)
        return self

    def publish(self, bar, frame=None):
        (self.frame if frame is None else frame)[: bar + 1].to_csv(self.data)
        return self.data

    def orders(self, bar, *options, frame=None):
        return json.loads(self.run("orders", self.publish(bar, frame), "--json", *options).out)

    def trade(self, bar, *options, frame=None):
        orders = self.orders(bar, *options, frame=frame)
        self.run("fill", "--as-ordered")
        return orders

    def invested(self, *options):
        """A book that has bought its first portfolio; returns its holdings."""
        self.init(*options).trade(WINDOW)
        return self.status()["holdings"]

    def status(self):
        return json.loads(self.run("status", "--json").out)

    def file(self, *lines):
        path = self.folder / "table.csv"
        path.write_text("\n".join(lines) + "\n")
        return path

    def day(self, bar):
        return f"{self.frame.index[bar]:%Y-%m-%d}"


@pytest.fixture
def desk(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Desk(tmp_path, capsys)
