"""Public names, arguments, flags, columns and keys may only grow, and only on purpose."""

import pytest

import indextrack as it
from tests.promises import surface


@pytest.fixture(scope="module")
def current(tmp_path_factory):
    return surface.current(tmp_path_factory.mktemp("surface"))


def test_all_that_was_released_is_still_there(current):
    assert sorted(surface.released() - current) == []


def test_all_that_is_public_was_made_so_on_purpose(current):
    assert sorted(current - surface.released()) == [], "Hide these, or run python -m tests.promises.surface"


@pytest.mark.parametrize(
    ("changed", "lost"),
    [
        (lambda path, result: None, "python tearsheet takes result at 0"),
        (lambda result, file: None, "python tearsheet takes path"),
        (lambda result, path, *, title: None, "python tearsheet requires (result, path)"),
    ],
)
def test_a_changed_signature_is_caught(changed, lost, monkeypatch):
    monkeypatch.setattr(it, "tearsheet", changed)
    assert lost in surface.released() - set(surface.library())
