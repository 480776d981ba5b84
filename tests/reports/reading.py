"""Reading figures back from a page, as its reader sees them."""

import html
import math
import re

import pytest


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", markup, flags=re.S)).split())


def rows_of(page, marker):
    """The body rows, as lists of text, of every table whose opening tag contains `marker`."""
    bodies = re.findall(rf"<table[^>]*{marker}[^>]*>.*?<tbody>(.*?)</tbody>", page, re.S)
    return [
        [text_of(cell) for cell in re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row, re.S)]
        for body in bodies
        for row in re.findall(r"<tr>(.*?)</tr>", body, re.S)
    ]


def shown(text):
    """What a printed figure stands for: equal to any number that rounds to it."""
    if text in ("", "–"):
        return pytest.approx(math.nan, nan_ok=True)
    digits = text.rstrip("%").replace("−", "-").replace(",", "")
    scale = 100 if text.endswith("%") else 1
    return pytest.approx(float(digits) / scale, abs=0.501 * 10 ** -len(digits.partition(".")[2]) / scale)
