"""The pages in a real browser, at the widths of a desktop, a phone and a sheet of paper."""

import shutil
from dataclasses import replace

import pytest

import indextrack as it
from indextrack.reports.pages.comparison import render_comparison
from indextrack.reports.sweep_folder import write_sweep
from indextrack.reports.tearsheet import render_tearsheet
from tests.reports.ledger import AWKWARD_NAMES, make_comparison, make_result, make_sweep
from tests.support import toy_frame

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-pings"]
NAMES = " ".join(AWKWARD_NAMES)
HOLD = it.Galb(it.HoldModel())
LONG_SOURCE = "a_very_long_name_with_nowhere_to_break" * 3

# Chart text that is too small to read, runs off the page, or covers its neighbour.
BAD_LABELS = """() => {
  const labels = [...document.querySelectorAll("svg text")].map(text => [text, text.getBoundingClientRect()]);
  const overlap = (a, b) =>
    a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
  return labels.filter(([text, box], position) =>
    parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a < 10
    || box.left < 0 || box.right > innerWidth
    || (position > 0 && overlap(box, labels[position - 1][1]))
  ).map(([text]) => text.textContent);
}"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


def awkward(**options):
    return {
        "names": AWKWARD_NAMES,
        "index_name": NAMES,
        "warnings": (NAMES,),
        "source": LONG_SOURCE,
        **options,
    }


def comparison_page(**options):
    comparison = make_comparison(**awkward(**options))
    results = [*comparison.results[:-1], replace(comparison.results[-1], label=NAMES)]
    return render_comparison(results, ["run"] * len(results), comparison.study)


def sweep_page(folder):
    axes = {"k": [5, 10, 11, 100], "model": AWKWARD_NAMES, "window": range(52, 520, 52), "seed": [0, 1]}
    table = make_sweep(lambda cell: cell["k"] == 5 and cell["window"] == 52, **axes)
    write_sweep(table, folder, axes=list(axes), settings={"index": NAMES}, source=LONG_SOURCE)
    return (folder / "index.html").read_text(encoding="utf-8")


def real_page(file, write):
    """A page of the whole product, on a small market whose names are awkward."""

    def page(folder):
        frame = toy_frame(assets=12).rename(columns=dict(zip("ABCDE", AWKWARD_NAMES, strict=True)))
        groups = {asset: AWKWARD_NAMES[at % 3] for at, asset in enumerate(frame.columns[:-1])}
        write(it.Market.from_frames(frame.iloc[:, :-1], frame["^IDX"].rename(NAMES), groups=groups), folder)
        return (folder / file).read_text(encoding="utf-8")

    return page


def write_taxed(market, folder):
    options = {"tax_rate": 0.2, "short_term_rate": 0.4, "harvest": 0.1, "forecast": True, "window": 52}
    it.write_comparison(it.compare(market, HOLD, it.Mandate(k=4), **options), folder)


PAGES = {
    "portfolio": real_page("portfolio.html", lambda market, out: it.optimize(market, HOLD).write(out)),
    "frontier": real_page("frontier.html", lambda market, out: it.frontier(market, HOLD).write(out)),
    "taxed comparison": real_page("index.html", write_taxed),
    "taxed tearsheet": real_page("quarterly/tearsheet.html", write_taxed),
    "daily tearsheet": lambda _: render_tearsheet(
        make_result(700, 252, every=63, k=100, label=NAMES, settings={NAMES: NAMES}, **awkward())
    ),
    "short tearsheet": lambda _: render_tearsheet(make_result(9, 252, **awkward())),
    "one bar": lambda _: comparison_page(bars=1),
    "one run": lambda _: comparison_page(rules=(None,), bars=30),
    "twelve runs": lambda _: comparison_page(
        rules=(None, 4, 13, 52), models=("robust", "hold", "mad"), study=True
    ),
    "eight rules": lambda _: comparison_page(rules=range(5, 45, 5)),
    "sweep": sweep_page,
}


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_self_contained_readable_and_keeps_names_as_text(name, browser, tmp_path):
    path = tmp_path / "page.html"
    path.write_text(PAGES[name](tmp_path), encoding="utf-8")
    page = browser.new_page(offline=True)
    messages, requests = [], []
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", lambda error: messages.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    for media, width in (("screen", 1280), ("screen", 730), ("screen", 390), ("print", 690)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(BAD_LABELS) == [], (media, width)
    assert (messages, requests) == ([], [path.as_uri()])
    assert NAMES in page.inner_text("body")
    assert page.locator("b:text-is('x'), script").count() == 0
    page.close()
