"""The calculator in headless Chromium, against `nsi predict`."""

import json
import re

import pytest
from laboratories import CT, as_ct, batch, panel

import nsi
from nsi.study.simulation.outcomes import KINDS

NAME = '</script><img src="x.png">'


@pytest.fixture
def opened(browser, tmp_path):
    """Calibrates, and opens the page at a phone's width. It must say and request nothing."""
    page, complaints = browser.new_page(offline=True, viewport={"width": 360, "height": 740}), []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: complaints.append(request.url))

    def calibrated(kind, values, sheet, **keys):
        signature = panel(kind, True)
        signature.about["dataset"] = signature.about["trait"] = NAME
        keys |= KINDS[kind] | {"samples": sheet, "say": len}
        local = nsi.calibrate(signature, values, tmp_path / "local.json", **keys)
        page.goto((tmp_path / "local.html").as_uri())
        return page, local

    yield calibrated
    assert complaints == [(tmp_path / "local.html").as_uri()]
    page.close()


def enter(page, values, about):
    pairs = {**values.dropna(), **about[["age", "site"]]}
    page.fill("#paste", "\n".join(f"{name}\t{value}" for name, value in pairs.items()))


@pytest.mark.parametrize(
    ("kind", "scale"),
    [("survival", "ct"), ("binary", "linear"), ("multiclass", "log"), ("numeric", "ct")],
)
def test_it_agrees_with_predict_in_figures_and_in_checks(kind, scale, opened):
    values, sheet = batch()
    values = {"ct": as_ct(values), "linear": 2**values, "log": values}[scale]
    page, local = opened(kind, values, sheet, **(CT if scale == "ct" else {}))
    new, about, genes = values[:9].copy(), sheet[:9].copy(), local.features
    heavy, light = genes.index[[0, -1]]
    new.loc[new.index[1], light] = float("nan")
    new.loc[new.index[2], heavy] = {"ct": 40, "linear": 0, "log": genes["high"].iloc[0] + 1}[scale]
    new.loc[new.index[3], genes.index[:4]] = float("nan")
    new.iloc[4] = new.iloc[4] * 1e4 if scale != "ct" else new.iloc[4] / 3
    about.loc[about.index[5:8], "age"] = ["", "130", "9000"]
    times, answered = page.evaluate("risks ? risks.times : []"), 0
    for sample in new.index:
        enter(page, new.loc[sample], about.loc[sample])
        try:
            table = nsi.predict_table(local, new.loc[[sample]], samples=about, times=times)
        except nsi.InputError:
            assert page.is_hidden("#answer") and page.inner_text("#status").startswith("No answer")
            continue
        row, lines, answered = table.iloc[0], page.locator("#figures tr").all(), answered + 1
        assert len(lines) == {"survival": len(times), "multiclass": 3}.get(kind, 1)
        for line in lines:
            name = line.get_attribute("data-column")
            wanted = row[[name, f"{name}_low", f"{name}_high"]].tolist()
            assert json.loads(line.get_attribute("data-values")) == pytest.approx(wanted, abs=1e-6)
        place = float(page.get_attribute("#place", "data-percentile"))
        assert place == pytest.approx(row["percentile"], abs=1e-6)
        call = row.get("risk_group", row.get("predicted_class", row["predicted"]))
        assert kind == "numeric" or f": {call}" in page.inner_text("#headline b")
        about_it = [note for note in table.attrs["warnings"] if f"({sample})" in note]
        assert page.locator("#warnings li").count() == len(about_it)
    assert 5 <= answered <= 7


def test_typing_pasting_clearing_and_printing(opened):
    values, sheet = batch()
    page, local = opened("survival", ct := as_ct(values).round(3), sheet, **CT)
    assert "For research, not for care" in page.inner_text("body") and NAME in page.inner_text(
        "header"
    )
    enter(page, ct.iloc[0], sheet.iloc[0])
    first, gene = page.inner_text("#headline"), local.features.index[0]
    assert page.locator("#parts div").count() == len(local.terms)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="Letter"))) == 1
    row = ct[:1].join(sheet[["age", "site"]])
    for text in (row.to_csv(), row.to_csv(sep=";", decimal=","), row.T.to_csv(sep=" ")):
        page.fill("#paste", text)
        assert page.inner_text("#headline") == first
    field = page.get_by_label(gene, exact=True)
    field.fill("2x")
    assert field.get_attribute("aria-invalid") == "true" and page.is_hidden("#answer")
    field.fill("Undetermined")
    assert "not detected" in page.inner_text("#warnings")
    for text in (
        ct[:2].to_csv(),
        ct[:2].T.to_csv(),
        f"{gene} 25",
    ):  # two patients, or a part of one
        page.fill("#paste", text)
        assert page.is_hidden("#answer")
    enter(page, ct.iloc[0], sheet.iloc[0])
    page.click("text=Clear")
    page.wait_for_selector("#answer", state="hidden")
    assert field.input_value() == ""
