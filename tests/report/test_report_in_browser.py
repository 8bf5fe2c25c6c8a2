"""The page in headless Chromium, for a cohort whose every name is awkward."""

import warnings
from urllib.parse import parse_qs, urlsplit

import pytest
from result_folders import analyse, cohort

from nsi.report.page import write_report

TITLE = '<script>document.title = "x"</script><img src="x.png"> & <b>bold</b> {{ 7 * 7 }}'
TRAIT = r"cost $\frac{a$ <i>年齢</i>"


def awkward(symbol):
    kinds = [symbol, "", f"{symbol} /// {symbol}B", f'<u>{symbol}</u>&"#$_$', "NA"]
    return kinds[int(symbol[3:]) % 5] if symbol else ""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    about = {"title": TITLE, "organism": "Homo sapiens", "simulated": False}
    folder = analyse(tmp_path_factory.mktemp("page"), cohort(trait=TRAIT, symbols=awkward, **about))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # such as one for each missing glyph
        write_report(folder)
    return folder / "report.html"


@pytest.fixture
def page(browser, report):
    """Whatever a test does, the page must stay silent and ask for nothing."""
    page, complaints = browser.new_page(offline=True), []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: complaints.append(request.url))
    page.goto(report.as_uri())
    page.get_by_text("Search the genes").click()
    yield page
    page.close()
    assert complaints == [report.as_uri()]


def column(page, number):
    cells = page.locator(f"#gene-table tbody tr:not([hidden]) td:nth-child({number})")
    return [text.strip() for text in cells.all_text_contents()]


def test_markup_shows_as_text(page):
    assert page.inner_text(".series") == TITLE
    assert page.title() == f"cohort: {TRAIT} · NSI"
    assert any(name.startswith("<u>SIM") for name in column(page, 1))
    assert page.locator("b, i, u").count() == 0 and page.locator("script").count() == 1
    assert page.locator(".banner").count() == 0


def test_each_symbol_has_its_own_link_and_a_bare_probe_none(page):
    links = page.eval_on_selector_all("#gene-table a", "all => all.map(a => [a.text, a.href])")
    for name, address in links:
        assert address.startswith("https://www.ncbi.nlm.nih.gov/gene/?")
        assert parse_qs(urlsplit(address).query) == {
            "term": [f'{name}[sym] AND "Homo sapiens"[orgn]']
        }
    names = [name for name, _ in links]
    assert "NA" in names and any(name.endswith("B") for name in names)
    assert any(name.endswith("_at") for name in column(page, 1))
    assert not any(name.endswith("_at") or "///" in name for name in names)


def test_search(page):
    features = column(page, 2)
    page.fill(".search input", f"{features[3].upper()}, {features[5]}")
    assert column(page, 2) == [features[3], features[5]]
    assert page.inner_text("output") == f"2 of {len(features)} rows"
    page.fill(".search input", "")
    assert column(page, 2) == features


def test_sorting_by_keyboard_is_numeric_with_gaps_last(page):
    page.get_by_role("button", name="Weight per SD").focus()
    for key, order in (("Enter", "descending"), ("Space", "ascending")):
        page.keyboard.press(key)
        cells = column(page, 5)
        weights = [float(cell.replace("−", "-")) for cell in cells[: cells.index("–")]]
        assert min(weights) < 0 < max(weights) and set(cells[len(weights) :]) == {"–"}
        assert weights == sorted(weights, reverse=order == "descending")
        assert page.get_attribute("th[aria-sort]", "aria-sort") == order
    page.get_by_role("button", name="Feature").click()
    assert column(page, 2) == sorted(column(page, 2))


@pytest.mark.parametrize("width", [390, 1280])
def test_the_page_fits_and_its_figures_load(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    loaded = page.eval_on_selector_all("img", "all => all.map(i => i.naturalWidth > 0 && !!i.alt)")
    assert loaded and all(loaded)
