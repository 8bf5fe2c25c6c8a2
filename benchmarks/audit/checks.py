"""Every finding of a study, against the truth and against the study's own tables.

A `Claim` may be false by chance, at a stated rate. A fault, such as a sentence that contradicts a
table, may never happen. Only what a user can see is read: `Study.tables` and the signature.
"""

import re
from collections.abc import Iterator
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import nsi
from benchmarks.audit.p_values import LEVEL, null_p_values, patient_faults, width_faults
from benchmarks.audit.studies import Planted

# How often each kind of claim may be made when it is false. One side of a 95% interval is 2.5%.
RATES = dict.fromkeys(("prediction", "panel", "covariates", "hazard ratio", "decisions"), 0.025)
RATES |= dict.fromkeys(("validation", "validated gain", "validated panel", "risk too high"), 0.025)
RATES |= {"known signatures": 0.025}
RATES |= {"subgroups": 0.05, "consistency": 0.05, "false warning": 0.05}
RATES |= {"share of false genes": 0.1, "share of false programmes": 0.1, "false stable genes": 1.0}
_ALARMS = {"covariate-is-outcome", "one-way-change", "genes-absent-in-class", "mislabelled"}
_ALARMS |= {"outcome-reversed", "late-start", "event-reversed", "confounded", "competing-censored"}
_ALARMS |= {"depth-confounded"}
_LEADING = {
    "numeric": "r2",
    "binary": "auc",
    "multiclass": "balanced_accuracy",
    "survival": "c_index",
}
_DIRECTIONS = {"numeric": ("a higher value", "a lower value"), "binary": ("case", "control")}
_DIRECTIONS["survival"] = ("a higher risk", "a lower risk")


class Claim(NamedTuple):
    name: str
    is_true: bool  # whether there was anything to find
    made: float  # 1 or 0; or the share or the number of false genes


def run(truth: Planted) -> nsi.Study:
    sources = truth.sources if len(truth.sources) > 1 else truth.sources[0]
    with TemporaryDirectory() as folder:
        keys = dict(truth.keys)
        if truth.known_weights:
            keys["known_signatures"] = [f"{folder}/known.csv"]
            weights = pd.Series(truth.known_weights, name="weight").rename_axis("gene")
            weights.to_csv(keys["known_signatures"][0])
        return nsi.run(sources, progress=False, threads=1, **keys)


def claims(study: nsi.Study, truth: Planted) -> Iterator[Claim]:
    shown = set(study.findings.query("verdict == 'shown'")["topic"])
    has_covariates, is_validated = (
        bool(study.provenance["covariates"]),
        "validation" in study.tables,
    )
    holds_everywhere = truth.genes_add and (truth.genes_add_elsewhere or not is_validated)
    topics = {"prediction": truth.genes_add, "panel": holds_everywhere}
    topics |= {"known signatures": False} if truth.known_weights else {}
    topics |= {"covariates": truth.genes_add, "subgroups": False} if has_covariates else {}
    topics |= {"hazard ratio": truth.genes_add} if truth.recipe.kind == "survival" else {}
    if truth.recipe.kind in ("binary", "survival"):
        topics["decisions"] = holds_everywhere
    if is_validated:
        topics["validation"] = truth.genes_add_elsewhere
        # A cohort that lacks the covariate can never show that genes add to it.
        adds_there = truth.genes_add_elsewhere and "without it" not in truth.recipe.design
        topics["validated panel"] = adds_there
        topics |= {"validated gain": adds_there} if has_covariates else {}
    topics |= {"consistency": bool(truth.associated)} if len(truth.sources) > 1 else {}
    yield from (Claim(topic, is_true, topic in shown) for topic, is_true in topics.items())
    if truth.associated:
        yield Claim("biology", True, "biology" in shown)
    yield from (Claim(name, False, share) for name, share in null_p_values(study, truth))
    raised = set(study.notes["code"])
    yield from (Claim(f"warning: {code}", True, code in raised) for code in truth.due_notes)
    yield Claim("false warning", False, bool(raised & _ALARMS - truth.due_notes - truth.fair_notes))
    if truth.event_times and "competing-censored" not in raised:
        tests, had = _had_event(study, truth)
        excess = study.signature.kind.predictions_from_table(tests).risks.mean() - had.mean()
        yield Claim(
            "risk too high", False, excess > 1.96 * had.std() / tests["sample"].nunique() ** 0.5
        )
    if "one-way-change" in raised:  # the run has said that its lists of genes are in doubt
        return
    genes, sets = (
        study.tables[name].query("q_value <= 0.1") for name in ("associations", "gene_sets")
    )
    is_false = ~genes["gene"].isin(truth.associated)
    yield Claim("share of false genes", False, is_false.sum() / max(len(genes), 1))
    empty = [not truth.associated.keys() & set(own.split(", ")) for own in sets["members"]]
    yield Claim("share of false programmes", False, sum(empty) / max(len(sets), 1))
    stable = study.tables["stability"].query("stable == True")["gene"]
    yield Claim("false stable genes", False, (~stable.isin(truth.associated)).sum())


def faults(study: nsi.Study, truth: Planted) -> Iterator[str]:
    for text in [
        *study.findings["text"],
        *study.findings["evidence"].dropna(),
        *study.notes["text"],
    ]:
        if re.search(r"\b(nan|inf)\b|(is|to|of|=) –|fault in NSI", str(text)):
            yield f"a figure is missing, or a step failed: {text}"
    said = {row["topic"]: row for row in study.findings.to_dict("records")}
    for check in (_headline, _genes, _untestable, _ratios, _validation, _named, _incidence):
        yield from check(study, truth, said)
    yield from _credit(study, said)
    yield from patient_faults(study, truth)
    yield from width_faults(study, truth)


def _credit(study: nsi.Study, said: dict[str, Any]) -> Iterator[str]:
    """The genes' own figure leads, and a panel is recommended only if its genes add."""
    if "panel" in said and said["panel"]["verdict"] != study.panel.about["verdict"]:
        yield "the panel's file does not carry the report's verdict"
    if not study.provenance["covariates"]:
        return
    error = study.signature.about["expected_error"]
    if not _states(said["prediction"]["text"], error["genes_alone"]):
        yield "the headline lacks the gene score's own figure"
    limits = [
        study.panel.about["expected_error"][f"vs_covariates_{end}"] for end in ("low", "high")
    ]
    if "panel" in said and said["panel"]["verdict"] == "shown" and limits[0] * limits[1] <= 0:
        yield "a panel is recommended whose genes add nothing"


def _numbers(text: str) -> list[float]:
    return [
        float(own.replace(",", "").replace("−", "-")) for own in re.findall(r"−?[\d,]+\.\d+", text)
    ]


def _states(text: str, *values: float | None) -> bool:
    """Whether the text gives these figures, one after another."""
    wanted, given = [own for own in values if own is not None and own == own], _numbers(text)
    runs = (given[start : start + len(wanted)] for start in range(len(given) - len(wanted) + 1))
    return any(np.allclose(own, wanted, rtol=1e-6, atol=0.0051) for own in runs)


def _headline(study: nsi.Study, truth: Planted, said: dict[str, Any]) -> Iterator[str]:
    name, finding = _LEADING[truth.recipe.kind], said["prediction"]
    full = study.tables["panel"].query("model == 'full'").iloc[0]
    figures = full[[name, f"{name}_low", f"{name}_high"]]
    if not _states(finding["text"], *figures):
        yield f"the headline is not panel.tsv's figure: {finding['text']}"
    chance = {"numeric": 0, "multiclass": 1 / 3}.get(truth.recipe.kind, 0.5)
    beats_chance = full[f"{name}_low"] > chance or full.get("auc_low", 0) > 0.5
    is_plain = len(truth.sources) == 1 and not study.provenance["covariates"]
    if finding["verdict"] == "shown" and is_plain and not beats_chance:
        yield "the headline claims more than its interval"
    if "decisions" in said and said["decisions"]["verdict"] == "shown":
        low, high = (int(own) / 100 for own in re.findall(r"(\d+)%", said["decisions"]["text"])[:2])
        curve = study.tables["decision_curve"].astype({"threshold": float})
        for cohort, own in curve[curve["threshold"].between(low, high)].groupby("cohort"):
            benefit = own.groupby("model")["net_benefit"].mean()
            if not benefit["signature"] > max(benefit.drop("signature").max(), 0):
                yield f"a net benefit is claimed that {cohort} does not have"


def _genes(study: nsi.Study, truth: Planted, said: dict[str, Any]) -> Iterator[str]:
    table = study.tables["associations"]
    tested, passed = table.dropna(subset="p_value"), table.query("q_value <= 0.1")
    if not table["p_value"].isna().equals(table["effect"].isna()):
        yield "a gene has a p-value without an effect, or the reverse"
    if (tested.query("p_value < 0.045").eval("low * high") <= 0).any():
        yield "a significant gene's interval holds no effect"
    if not tested.eval("low <= effect <= high").all():
        yield "an effect lies outside its interval"
    if truth.recipe.kind != "numeric" and not tested.query("abs(effect) > 15")["firth"].all():
        yield "an odds or hazard ratio is only as large as the fit's last step left it"
    if truth.recipe.kind in _DIRECTIONS:
        up, down = _DIRECTIONS[truth.recipe.kind]
        for own in (passed, study.tables["gene_sets"].query("q_value <= 0.1")):
            if (own["towards"] != np.where(own["statistic"] > 0, up, down)).any():
                yield "`towards` is not the row's own direction"
        planted = np.array([truth.associated.get(gene, 0) for gene in passed["gene"]])
        for column in passed.columns.intersection(["effect", "statistic", "log2_fold_change"]):
            if (planted * passed[column] < 0).any():
                yield f"a planted gene's {column} has the wrong sign"
    has_any = len(passed) or len(study.tables["gene_sets"].query("q_value <= 0.1"))
    if said["biology"]["verdict"] != (
        "shown" if has_any else "not shown" if len(tested) else "untested"
    ):
        yield "the verdict on biology is not that of its tables"


def _untestable(study: nsi.Study, truth: Planted, said: dict[str, Any]) -> Iterator[str]:
    verdicts = {said[topic]["verdict"] for topic in ("biology", "stability")}
    if truth.testable and "untested" in verdicts:
        yield "genes could have been tested, and were not"
    if not truth.testable and (
        verdicts != {"untested"} or said["covariates"]["verdict"] != "untested"
    ):
        yield "genes could not be tested, but got a verdict"
    if "genes-absent-in-class" in truth.due_notes:
        absent = study.tables["associations"].query(
            "gene in ['PLANTED21', 'PLANTED22', 'PLANTED23']"
        )
        if absent["p_value"].notna().any():
            yield "a gene that one class lacks has a p-value"


def _ratios(study: nsi.Study, truth: Planted, said: dict[str, Any]) -> Iterator[str]:
    tests, ratios = study.tables["signature_predictions"], study.tables["hazard_ratios"]
    if truth.recipe.kind == "binary" and len(truth.sources) == 1:
        scores = tests.groupby("observed")["predicted"]
        slope = study.tables["calibration"]["slope"].iloc[0]
        if scores.min()["case"] > scores.max()["control"] and slope == slope:
            yield "classes that are wholly apart got a calibration slope"
    own = ratios[ratios["cohort"] == study.name]
    if len(own) and "hazard ratio" in said and said["hazard ratio"]["verdict"] != "untested":
        row = own.iloc[0]
        for name in ("alone", "adjusted"):
            if not _states(
                said["hazard ratio"]["text"], *row[[name, f"{name}_low", f"{name}_high"]]
            ):
                yield "the summary's hazard ratio is not the table's"
    if truth.recipe.design == "rare level" and own[1:][["alone", "adjusted_p"]].notna().any().any():
        yield "a hazard ratio is given against a level with no events"
    if "other units" in truth.recipe.design and any(ratios.query("cohort == 'other'")["time_unit"]):
        yield "times of an unknown unit are given the training unit"


def _validation(study: nsi.Study, truth: Planted, said: dict[str, Any]) -> Iterator[str]:
    if "validation" not in study.tables:
        return
    if said["validation"]["verdict"] == "untested":
        if len(study.signature.features):
            yield "a validation cohort was not tested"
        return
    row, is_numeric = study.tables["validation"].iloc[0], truth.recipe.kind == "numeric"
    name, start = ("pearson", "pearson_") if is_numeric else (_LEADING[truth.recipe.kind], "")
    text = said["validation"]["text"]
    lacks_covariate = "without it" in truth.recipe.design
    column = f"{start}genes_alone" if lacks_covariate else name
    if not _states(text, *row[[column, f"{column}_low", f"{column}_high"]]):
        yield "the validation's sentence is not its table's"
    if lacks_covariate and row[name] == row[name]:
        yield "the gene score's accuracy passes for the whole model's"
    if study.provenance["covariates"] and not lacks_covariate:
        parts = row[[f"{start}covariates_alone", f"{start}genes_alone"]]
        if parts.isna().any() or not all(_states(text, part) for part in parts):
            yield "the validation does not tell the genes' part from the covariates'"
        elif abs(row[name] - parts.iloc[0] - row[f"{start}gain"]) > 1e-6:
            yield "the gain is not the difference of the two figures"
        if row[f"{start}gain_high"] < 0 and said["covariates"]["verdict"] == "shown":
            yield "genes are said to add, though they do harm in the validation"
    ratios = study.tables["hazard_ratios"].query("cohort == 'other'")
    if len(ratios) and not np.isclose(
        ratios["alone_low"].iloc[0], row["hazard_ratio_low"], 1e-4, equal_nan=True
    ):
        yield "a validation has two intervals for one hazard ratio"


def _named(study: nsi.Study, truth: Planted, said: dict[str, Any]) -> Iterator[str]:
    if "consistency" in said and said["consistency"]["text"].endswith("in every cohort."):
        partial = study.tables["consistent_genes"].query(f"cohorts < {len(truth.sources)}")["gene"]
        if set(partial) & set(re.findall(r"PLANTED\d+", str(said["consistency"]["evidence"]))):
            yield "a gene that one cohort lacks is said to act in every cohort"
    for text in study.notes.query("code == 'mislabelled'")["text"] if truth.swapped else ():
        if not set(re.findall(r"own-\d+", text)) <= set(truth.swapped):
            yield "a sample with the right label is called mislabelled"
    if truth.swapped and not set(truth.swapped) <= set(study.tables["samples"]["sample"]):
        yield "a sample was dropped unasked"


def _had_event(study: nsi.Study, truth: Planted) -> tuple[pd.DataFrame, pd.Series]:
    """The held-out predictions, and who truly had the event by the horizon, censored or not."""
    tests = study.tables["signature_predictions"]
    return tests, tests["sample"].map(truth.event_times) <= study.signature.outcome["horizon"]


def _incidence(study: nsi.Study, truth: Planted, said: dict[str, Any]) -> Iterator[str]:
    if not truth.event_times:
        return
    if "competing-censored" in set(study.notes["code"]):
        if "decisions" in said and said["decisions"]["verdict"] == "shown":
            yield "a net benefit is claimed, though events that may compete were censored"
        return
    everyone = study.tables["decision_curve"].query("model == 'all'").iloc[0]
    threshold = float(everyone["threshold"])
    share = everyone["net_benefit"] * (1 - threshold) + threshold
    # Few are censored before the horizon, so the estimate is all but a count.
    if abs(share - _had_event(study, truth)[1].mean()) > 0.03:
        yield "net benefit rests on an incidence that the patients did not have"


def respelt(truth: Planted) -> Planted:
    """The same study, with its rows and genes in another order, other labels and other units."""
    labels = {"case": "Tumour", "control": "normal", "A": "type 1", "B": "type 2", "C": "type 3"}

    def changed(source: dict[str, Any]) -> dict[str, Any]:
        sheet = source["samples"].replace(labels).sample(frac=1, random_state=0)
        for name in sheet.columns.intersection(["value", "marker", "age"]):
            sheet[name] = 1024 * sheet[name]
        if "died" in sheet:
            sheet["died"] = sheet["died"].astype(str).replace({"1": "dead", "0": "alive"})
        source = source | ({"event_values": ["dead"]} if "event_values" in source else {})
        return source | {"expression": source["expression"].iloc[::-1, ::-1], "samples": sheet}

    keys = {key: changed(own) if key == "validate_on" else own for key, own in truth.keys.items()}
    sources = list(map(changed, truth.sources))
    return Planted(truth.recipe, sources, keys, known_weights=truth.known_weights)


def differences(study: nsi.Study, again: nsi.Study, kind: str) -> Iterator[str]:
    """Between a study and its `respelt` twin."""
    if not study.findings[["topic", "verdict"]].equals(again.findings[["topic", "verdict"]]):
        yield "order, labels or units changed a verdict"
    for table, column in (("panel", _LEADING[kind]), ("associations", "p_value")):
        first, second = (np.sort(own.tables[table][column]) for own in (study, again))
        if first.shape != second.shape or not np.allclose(
            first, second, 1e-3, 1e-4, equal_nan=True
        ):
            yield f"order, labels or units changed {table}.tsv"


def audit(truth: Planted, twice: bool = False) -> tuple[list[Claim], list[str]]:
    """`twice`: also run it respelt."""
    try:
        study = run(truth)
        found = list(faults(study, truth))
        found += differences(study, run(respelt(truth)), truth.recipe.kind) if twice else []
        return list(claims(study, truth)), found
    except Exception as error:
        return [], [f"it stopped: {error!r}"]


def tally(found: pd.DataFrame) -> pd.DataFrame:
    """From rows of `Claim`s: each rate of false claims, against the one that is stated."""
    table = found[~found["is_true"]].groupby("name")["made"].agg(studies="size", rate="mean")
    table["stated"] = [LEVEL if name.startswith("p: ") else RATES[name] for name in table.index]
    spread = np.sqrt(table["stated"] * (1 - table["stated"] % 1) / table["studies"])
    return table.assign(within=table["rate"] <= table["stated"] + 2 * spread).reset_index()
