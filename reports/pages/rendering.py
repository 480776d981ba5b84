"""Filling the HTML templates. Every value is escaped, so names stay text."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from indextrack.core.markets.frequency import frequency_name
from indextrack.reports import formats
from indextrack.reports.files.encoding import plain
from indextrack.reports.files.summary import versions

if TYPE_CHECKING:
    from jinja2 import Environment

FRONT_PAGE = "index.html"

_UNREAL = re.compile(r"\bsimulated\b|\bmade[ -]up\b", re.IGNORECASE)
# These bias every figure, so they come before warnings about single prices.
_BIAS = re.compile(r"dividend|survivorship|look-ahead", re.IGNORECASE)


def render(kind: str, *, warnings: Iterable[str], **context: Any) -> str:
    """The page of one `kind`. Warnings that the data are not real become its banner."""
    distinct = list(dict.fromkeys(warnings))
    banner = [warning for warning in distinct if _UNREAL.search(warning)]
    others = [warning for warning in distinct if warning not in banner]
    others.sort(key=lambda warning: not _BIAS.search(warning))
    template = _environment().get_template(f"{kind}.html")
    return template.render(kind=kind, banner=banner, warnings=others, versions=versions(), **context)


def discard_front_page(folder: Path, kind: str) -> None:
    """Remove an earlier run's page of this `kind`. Anyone else's `index.html` is left alone."""
    path = folder / FRONT_PAGE
    if path.is_file() and f'content="indextrack {kind}"'.encode() in path.read_bytes():
        path.unlink()


def setting_text(value: object) -> str:
    """An option's value as a reader would write it."""
    value = plain(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {setting_text(item)}" for name, item in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(map(setting_text, value)) or "none"
    if isinstance(value, float):
        return f"{value:,.12g}"
    return "not set" if value is None else str(value)


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("indextrack.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=formats.number,
        percent=formats.percent,
        points=formats.points,
        day=formats.day,
        counted=formats.counted,
        span=formats.span,
        bar_name=formats.bar_name,
        frequency_name=frequency_name,
        setting=setting_text,
    )
    return environment
