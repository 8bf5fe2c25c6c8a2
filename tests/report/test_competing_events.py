"""Competing events, in simulated cohorts: reading them, risks against R, and whole studies."""

import json
import shutil
import subprocess
from functools import cache
from io import StringIO

import numpy as np
import pandas as pd
import pytest

import nsi
from nsi.data.cohort import Cohort, symbol_series
from nsi.data.sheet.selection import select_samples
from nsi.measures.censoring import kaplan_meier_at_horizon, nelson_aalen
from nsi.measures.incidence import aalen_johansen
from nsi.outcomes.competing.kind import Competing
from nsi.outcomes.survival.baseline import hazard_as_record
from nsi.report.pack.workbook import column_meaning
from nsi.signature.stored import Signature

OUTCOME = {"trait": "months", "event": "status", "event_values": [1]}
QUICK = {"methods": ["lasso"], "repeats": 2, "top_k": [10], "folds": 3, "protocols": ["nested"]}
QUICK |= {"stability": {"pairs": 5}, "gene_sets": [], "threads": 1, "progress": False}


def cohort(size=160, seed=0, other_rate=0.03):
    """Genes and a sheet. The event follows four genes, and the competing one follows age."""
    draw = np.random.default_rng(seed)
    ids = pd.Index([f"S{seed}-{number}" for number in range(size)], name="sample")
    genes = pd.DataFrame(draw.normal(8, 1, (size, 20)), ids, [f"G{n}" for n in range(20)])
    age = draw.normal(65, 10, size).round()
    rates = 0.02 * np.exp(0.5 * (genes.iloc[:, :4].sum(axis=1) - 32))
    others = other_rate * np.exp((age - 65) / 10)
    ends = [draw.uniform(20, 150, size), draw.exponential(1 / rates), draw.exponential(1 / others)]
    sheet = {"months": np.ceil(np.min(ends, axis=0)), "status": np.argmin(ends, axis=0), "age": age}
    return genes, pd.DataFrame(sheet, ids)


def source(name, seed, **keys):
    genes, sheet = cohort(seed=seed)
    return {"name": name, "expression": genes, "samples": sheet} | OUTCOME | keys


@cache
def study():
    others = [source("same", 1, competing_values=[2]), source("blind", 2, competing_values=[])]
    own = source("own", 0, competing_values=[2])
    return nsi.run(own, covariates=["age"], validate_on=others, horizon=36, **QUICK)


def in_r(script, table, folder):
    check = ["Rscript", "-e", "stopifnot(nzchar(system.file(package = 'cmprsk')))"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        pytest.skip("R with cmprsk is not installed")
    table.to_csv(folder / "d.csv")
    script = f"library(survival); d <- read.csv('d.csv'); {script}"
    return np.loadtxt(
        StringIO(subprocess.check_output(["Rscript", "-e", script], cwd=folder, text=True))
    )


def test_incidences_and_patients_risks_are_those_of_r(tmp_path):
    genes, sheet = cohort()
    sheet["score"] = 0.5 * (genes.iloc[:, :4].sum(axis=1) - 32)
    kind = Competing({"kind": "survival", "horizon": 36.0, "longest_time": 150.0})
    observed, times = kind.outcome_columns(sheet["months"], sheet["status"]), [6, 36, 80]
    time, event, competing = observed.to_numpy().T
    # Without ties, so that R's rule for them does not matter; Aalen–Johansen keeps its ties.
    sheet["exact"] = observed["observed"] = time - np.linspace(0, 0.5, len(time))
    model = nsi.NSISurvival(alpha=0.05).fit(
        sheet[["score"]], pd.DataFrame({"time": sheet["exact"], "event": event})
    )
    sheet["score"] = score = model.predict(sheet[["score"]])
    kind = kind.wrap_scores(score, sheet[["age"]]).kind_with_fitted_baseline(
        kind.outcome_from_table(observed), model
    )
    ours = kind.wrap_scores(score[:5], sheet[["age"]][:5]).prediction_columns(times)
    found = in_r(
        """at <- c(6, 36, 80); show <- function(x) cat(format(x, digits = 12), "\\n")
        show(cmprsk::timepoints(cmprsk::cuminc(d$months, d$status), at)$est[1, ])
        show(summary(survfit(Surv(months, factor(status)) ~ 1, d), times = at)$std.err[, 2])
        unit <- sqrt(mean((d$age - mean(d$age))^2))
        b <- coef(coxph(Surv(exact, status == 2) ~ ridge(score, age / unit, theta = 1,
                        scale = FALSE), d)) / c(1, unit)
        both <- coxph(Surv(exact, factor(status)) ~ score + age, d, id = sample,
                      init = c(1, 0, b), iter.max = 0)
        states <- summary(survfit(both, newdata = d[1:5, ]), times = at)$pstate
        for (state in 2:3) for (i in 1:5) show(states[, i, state])""",
        sheet,
        tmp_path,
    )
    risk, variance = aalen_johansen(time, event, competing)
    assert risk.at(times) == pytest.approx(found[0], abs=1e-10)
    assert variance.at(times) ** 0.5 == pytest.approx(found[1], abs=1e-10)
    for name, theirs in (("risk", found[2:7]), ("competing", found[7:])):
        assert np.column_stack([ours[f"{name}_{t}"] for t in times]) == pytest.approx(
            theirs, abs=1e-6
        )


@pytest.mark.parametrize("seed", range(12))
def test_chances_rise_and_add_up_and_without_competition_are_survivals(seed):
    draw = np.random.default_rng(seed)
    size, times = draw.integers(5, 40), np.arange(11.0)
    time, status = draw.integers(0, 10, size) * 1.0, draw.integers(0, 3 if seed else 2, size)
    kind = Competing({"kind": "survival", "horizon": 5.0, "longest_time": 10.0})
    observed = kind.outcome_columns(pd.Series(time), pd.Series(status))
    event, score = observed["event"].to_numpy(), draw.normal(0, 1 + 10 * (seed > 8), size)
    assert kind.outcome_from_table(observed).trait_and_event()[1].tolist() == status.tolist()
    clinical = pd.DataFrame({"x": np.where(draw.random(size) < 0.2, np.nan, score), "same": 1.0})
    kind = kind.changed(baseline=hazard_as_record(nelson_aalen(time, event)))
    kind = kind.with_competing_model(
        kind.outcome_from_table(observed), kind.wrap_scores(score, clinical)
    )
    json.dumps(kind.outcome, allow_nan=False)
    scores = kind.wrap_scores(score, clinical)
    risk, other = scores.probabilities(times).values()
    hazard = kind.competing_hazard.at(times) * np.exp(scores.competing_log_hazards)[:, None]
    assert risk + other == pytest.approx(1 - scores.event_free(times) * np.exp(-hazard))
    assert (np.diff(risk) >= 0).all() and (risk <= 1 - scores.event_free(times) + 1e-12).all()
    free, variance = kaplan_meier_at_horizon(time, event, 5)
    assert kind.outcome_from_table(observed.assign(competing=0)).observed_risk() == pytest.approx(
        (1 - free, variance)
    )


def read(status, **keys):
    """`status` gives the labels for censoring, the event and the competing event."""
    genes, sheet = cohort()
    sheet = sheet.assign(status=np.array(status)[sheet["status"]], **keys.pop("more", {}))
    ids = genes.columns
    given = Cohort(genes.to_numpy().T, sheet.astype(str), symbol_series(ids, ids))
    return select_samples(given, {"trait": "months", "event": "status"} | keys)


def severities(chosen):
    notes = [*chosen.doubts, *chosen.warnings]
    return [own.severity for own in notes if own.code == "competing-censored"]


@pytest.mark.parametrize(
    "labels",
    [("0", "1", "2"), ("censored", "relapse", "death without relapse"), ("A", "DOD", "DOC")],
)
def test_a_status_that_may_compete_is_asked_about_until_it_is_placed(labels):
    with pytest.raises(nsi.InputError, match="competing_values"):
        read(labels)
    events = {"event_values": [labels[1]]}
    unplaced, censored = read(labels, **events), read(labels, **events, competing_values=[])
    assert (severities(unplaced), severities(censored)) == (["doubt"], ["warning"])
    assert censored.event.equals(unplaced.event) and censored.event.max() == 1
    assert read(labels, **events, competing_values="none").outcome == censored.outcome
    placed = read(labels, competing_values=[labels[2]])
    assert placed.event.tolist() == cohort()[1]["status"].tolist() and not severities(placed)


def test_other_sheets():
    sheet = cohort()[1]
    assert not severities(read(("alive", "dead", "lost to follow-up")))
    assert [own.code for own in read(("alive", "relapse", "dead")).warnings] == ["events-pooled"]
    dead = (sheet["status"] == 2) | ((sheet["status"] == 1) & (sheet["age"] > 65))
    vital = {"vital status": np.where(dead, "dead", "alive"), "os days": 30 * sheet["months"]}
    assert severities(read(("0", "1", "0"), more=dict(vital))) == ["warning"]
    vital["os days"] += 3000 * dead  # they were lost to follow-up long before they died
    assert not severities(read(("0", "1", "0"), more=vital))
    assert read(("0", "1", "0"), competing_values=[2]).outcome["competing_values"] == ["2"]
    with pytest.raises(nsi.InputError, match='names "3"'):
        read(("0", "1", "2"), event_values=[1], competing_values=[3])
    with pytest.raises(nsi.InputError, match="in both"):
        read(("0", "1", "2"), event_values=[1, 2], competing_values=[2])
    visits = {"last visit": sheet["months"] - 0.5 * (sheet["status"] > 0)}
    timed = read(("0", "1", "2"), competing_values=[2], follow_up="last visit", more=visits)
    assert timed.trait.tolist() == sheet["months"].tolist()


def test_only_what_is_absolute_differs_from_censoring():
    own = source("own", 0)
    censored, tables = nsi.run(own, covariates=["age"], horizon=36, **QUICK), study().tables
    assert censored.signature.terms.equals(study().signature.terms)
    for name in ("c_index", "uno_c", "hazard_ratio"):
        errors = [x.signature.about["expected_error"][name] for x in (censored, study())]
        assert errors[0] == errors[1]
    risks, net = tables["signature_predictions"], censored.tables["signature_predictions"]
    assert (risks["risk_36"] < 1 - net["survival_36"]).all() and "survival_36" not in risks
    assert risks["risk_36"].mean() < 0.85 * (1 - net["survival_36"].mean())
    assert (
        "overstate"
        in nsi.predict_table(censored.signature, own["expression"], samples=own["samples"]).attrs[
            "meaning"
        ]
    )
    versions = [json.loads(x.signature.to_json())["version"] for x in (censored, study())]
    assert versions == [2, 3]


def test_validation_judges_risks_only_where_competing_events_are_recorded():
    tables = study().tables
    rows = tables["validation"].query("model == 'signature'").set_index("cohort")
    assert rows["c_index"].min() > 0.6 and rows["brier"].isna().tolist() == [False, True]
    assert "competing-unmatched" in set(study().notes["code"])
    checked = tables["calibration"].set_index("cohort")
    assert list(checked.index) == ["own", "same"]
    assert checked.eval("observed_expected_low < 1 < observed_expected_high").all()
    counts = tables["patients"].query("variable == 'competing events'").set_index("cohort")
    assert counts["samples"].to_dict() == {
        name: (cohort(seed=seed)[1]["status"] == 2).sum()
        for seed, name in enumerate(["own", "same"])
    }
    assert all(column_meaning("risk_groups", name) for name in tables["risk_groups"])
    assert study().figure("kaplan_meier").axes[0].get_ylabel() == "Cumulative incidence"


def test_a_combination_keeps_its_competing_events_and_needs_them_in_every_cohort():
    first = source("a", 1, competing_values=[2])
    with pytest.raises(nsi.InputError, match="but not b"):
        nsi.run([first, source("b", 2)], **QUICK)
    tables = nsi.run([first, source("b", 2, competing_values=[2])], **QUICK | {"repeats": 1}).tables
    statuses = pd.concat(cohort(seed=seed)[1]["status"] for seed in (1, 2))
    tests = tables["signature_predictions"].set_index("sample")
    assert tests["competing"].eq(statuses[tests.index] == 2).all()
    assert tables["calibration"].eval("observed_expected_low < 1 < observed_expected_high").item()


def test_without_censoring_the_measures_are_plain_counts():
    test = study().tables["signature_predictions"].query("repeat == 1 and event + competing == 1")
    had = (test["event"] == 1) & (test["observed"] <= 36)
    found = study().signature.kind.predictions_from_table(test).accuracy_measures(test)
    assert found["brier"].value == pytest.approx(((test["risk_36"] - had) ** 2).mean())
    scores = test["predicted"].to_numpy()
    assert found["time_auc"].value == pytest.approx((scores[had, None] > scores[~had]).mean())


def test_calibrating_follows_a_population_that_dies_sooner():
    genes, sheet = cohort(400, 5, other_rate=0.1)
    stored = Signature.from_json(study().signature.to_json(), "")
    keys = OUTCOME | {"samples": sheet, "say": len}
    truth = aalen_johansen(sheet["months"], sheet["status"] == 1, sheet["status"] == 2)[0].at(36)
    local = nsi.calibrate(stored, genes, competing_values=[2], **keys)
    table = nsi.predict_table(Signature.from_json(local.to_json(), ""), genes, samples=sheet)
    assert table["risk_36"].mean() == pytest.approx(truth, abs=0.025)
    assert table.eval("0 <= risk_36_low < risk_36 < risk_36_high <= 1").all()
    one = nsi.predict_table(local, genes[:1], samples=sheet, times=[12, 36])
    assert one["risk_12"].item() < one["risk_36"].item() == pytest.approx(table["risk_36"].iloc[0])
    borrowed = nsi.predict_table(nsi.calibrate(stored, genes, **keys), genes, samples=sheet)
    assert borrowed["risk_36"].mean() > truth + 0.05
    assert "competing-borrowed" in [own.code for own in borrowed.attrs["warnings"]]


def test_the_calculator_agrees_with_predict(browser, tmp_path):
    genes, sheet = cohort(60, 6)
    keys = OUTCOME | {"samples": sheet, "competing_values": [2], "times": [12, 36], "say": len}
    local = nsi.calibrate(study().signature, genes, tmp_path / "local.json", **keys)
    sheet.loc[sheet.index[1], "age"] = np.nan
    table, page = (
        nsi.predict_table(local, genes[:3], samples=sheet, times=[12, 36]),
        browser.new_page(),
    )
    page.goto((tmp_path / "local.html").as_uri())
    for sample, row in table.iterrows():
        page.fill("#paste", genes.join(sheet["age"]).loc[sample].dropna().to_csv(sep="\t"))
        for name in ("risk_12", "risk_36"):
            shown = json.loads(page.get_attribute(f"[data-column={name}]", "data-values"))
            assert shown == pytest.approx(row[[name, f"{name}_low", f"{name}_high"]].tolist())
    assert "competing event" in page.inner_text("#answer")
    page.close()
