"""The book's file: its format, and opening it so that nothing is ever half done."""

import os
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from indextrack.core.errors import TradingError

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"ITRK")

# Another run may hold the book for as long as a solve takes.
WAIT_SECONDS = 300.0

_VERSION_1 = f"""
PRAGMA application_id = {APPLICATION_ID};
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE state (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE entries (
    id INTEGER PRIMARY KEY, description TEXT NOT NULL, recorded_at TEXT NOT NULL,
    undone INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE opening_holdings (asset TEXT PRIMARY KEY, shares REAL NOT NULL);
CREATE TABLE cash_flows (
    entry INTEGER NOT NULL REFERENCES entries, date TEXT, kind TEXT NOT NULL, amount REAL NOT NULL,
    asset TEXT
);
CREATE TABLE splits (
    entry INTEGER NOT NULL REFERENCES entries, date TEXT NOT NULL, asset TEXT NOT NULL,
    ratio REAL NOT NULL
);
CREATE TABLE decisions (
    id INTEGER PRIMARY KEY, date TEXT NOT NULL, reason TEXT NOT NULL, weights TEXT NOT NULL,
    portfolio TEXT, in_sample TEXT
);
CREATE TABLE batches (id INTEGER PRIMARY KEY, date TEXT NOT NULL, work TEXT NOT NULL);
CREATE TABLE orders (
    id INTEGER PRIMARY KEY, batch INTEGER NOT NULL REFERENCES batches, asset TEXT NOT NULL,
    shares REAL NOT NULL, price REAL NOT NULL, fee REAL NOT NULL, close REAL NOT NULL, kind TEXT NOT NULL
);
CREATE TABLE fills (
    entry INTEGER NOT NULL REFERENCES entries, date TEXT NOT NULL, asset TEXT NOT NULL, shares REAL NOT NULL,
    price REAL NOT NULL, fee REAL NOT NULL, close REAL NOT NULL, kind TEXT NOT NULL,
    order_id INTEGER REFERENCES orders, reference TEXT NOT NULL, assumed INTEGER NOT NULL
);
CREATE TABLE bars (date TEXT PRIMARY KEY, index_return REAL NOT NULL);
CREATE TABLE closes (date TEXT NOT NULL, asset TEXT NOT NULL, price REAL NOT NULL, PRIMARY KEY (asset, date));
"""
# Only additions, so no row of an older book is rewritten. A further kind of event needs no further version.
_VERSION_2 = """
CREATE TABLE events (
    entry INTEGER NOT NULL REFERENCES entries, date TEXT NOT NULL, kind TEXT NOT NULL, details TEXT NOT NULL
);
ALTER TABLE fills ADD COLUMN confirmed INTEGER NOT NULL DEFAULT 0;
ALTER TABLE cash_flows ADD COLUMN reference TEXT NOT NULL DEFAULT '';
ALTER TABLE cash_flows ADD COLUMN confirmed INTEGER NOT NULL DEFAULT 0;
"""


@contextmanager
def creating(path: Path) -> Iterator[sqlite3.Connection]:
    """A new book. It appears at `path` whole, once the block ends, and never replaces a file."""
    taken = TradingError(f"{path} already exists. Choose another name; a book is never overwritten.")
    if path.exists():
        raise taken
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with _connection(draft) as database:
            database.execute("BEGIN")
            _upgrade(database)
            yield database
            database.commit()
        try:
            os.link(draft, path)
        except OSError:
            # Either another run got there first, or this file system has no links.
            if path.exists():
                raise taken from None
            draft.rename(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def transaction(path: Path, *, writing: bool = True) -> Iterator[sqlite3.Connection]:
    """All that the block changes, or none of it. Writers take turns.

    An older book is upgraded in the same transaction. Unless `writing`, the block has a copy in memory.
    """
    _check_header(path)
    with _connection(path) as database, closing(sqlite3.connect(":memory:", isolation_level=None)) as copy:
        if writing:
            database.execute("BEGIN IMMEDIATE")
        else:
            # With the lock taken first, a busy book ends in an error; the backup would wait for ever.
            database.execute("BEGIN")
            database.execute("SELECT count(*) FROM entries").fetchall()
            database.backup(copy)
            database.commit()
        working = database if writing else copy
        _upgrade(working)
        yield working
        working.commit()


def _upgrade(database: sqlite3.Connection) -> None:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version < FORMAT_VERSION:
        # Not as a script, which would commit first.
        for statement in "".join((_VERSION_1, _VERSION_2)[version:]).split(";"):
            database.execute(statement)
        database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _check_header(path: Path) -> None:
    """Read the bytes ourselves: SQLite may write to a file that it is only asked to look at."""
    if not path.is_file():
        raise TradingError(f"There is no book at {path}. Open one with `indextrack deploy init`.")
    with path.open("rb") as file:
        header = file.read(72)
    if not header.startswith(b"SQLite format 3\0") or int.from_bytes(header[68:72]) != APPLICATION_ID:
        raise TradingError(f"{path} is not an indextrack book. Open one with `indextrack deploy init`.")
    if (version := int.from_bytes(header[60:64])) > FORMAT_VERSION:
        raise TradingError(
            f"{path} is a version {version} book from a newer indextrack; this one reads up to version "
            f"{FORMAT_VERSION}. Upgrade indextrack."
        )


@contextmanager
def _connection(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        # A plain path, because SQLite takes no URI that names a server. Closing with no commit rolls back.
        with closing(
            sqlite3.connect(path.absolute(), timeout=WAIT_SECONDS, isolation_level=None)
        ) as database:
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute("PRAGMA foreign_keys = ON")
            yield database
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorname", "")
        if code.startswith("SQLITE_BUSY"):
            cure = "Another run is using it; try again when that has ended."
        elif code.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            cure = "The file is damaged; restore it from a backup."
        else:
            cure = "Check the disk's free space and the right to write to the book and its folder."
        raise TradingError(f"{path}: {error}. Nothing was changed. {cure}") from error
