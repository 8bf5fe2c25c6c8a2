"""What the errors show: against the mean, the Lasso, the covariates and the other protocol."""

import pandas as pd

from nsi.data.wording import counted, listed
from nsi.report.kinds.table import view_of
from nsi.report.notation import (
    Finding,
    fixed,
    interval,
    is_missing,
    method_label,
    model_label,
    p_value,
    span,
)
from nsi.report.results import Results
from nsi.report.text.methods import coding_sentence

LEVEL = 0.05


def prediction(results: Results) -> Finding:
    finding = view_of(results).prediction()
    if not (doubts := headline_doubts(results)):
        return finding
    alarm = "This may be misleading." if view_of(results).claims else "Check the outcome."
    return finding._replace(answer=f"{finding.answer} {alarm} {' '.join(doubts)}")


def headline_doubts(results: Results) -> list[str]:
    """What could only have flattered a result stays among the warnings, if nothing is claimed."""
    return results.provenance.get("doubts" if view_of(results).claims else "outcome_doubts", [])


def against_lasso(results: Results) -> Finding | None:
    topic = "Against the Lasso"
    if results.methods == ["lasso"]:
        return None
    if "lasso" not in results.methods:
        return Finding(topic, "The Lasso was not run, so no method is compared with it.")
    tested = _tested(results, "lasso")
    if tested.empty:
        return Finding(topic, "No method could be tested against the Lasso.", _untested(results))
    sign = results.metric.better
    better, worse = _clear(tested, "lasso", sign), _clear(tested, "lasso", -sign)
    evidence = _test_evidence(tested, better, "lasso", results)
    if len(worse):
        evidence += f" Significantly worse than the Lasso: {_where(worse, results)}."
    if better.empty:
        return Finding(topic, "No method is shown to beat the Lasso.", evidence)
    answer = f"Better than the Lasso at the same threshold: {_where(better, results)}."
    return Finding(topic, answer, evidence)


def beyond_covariates(results: Results) -> Finding | None:
    names = [covariate["name"] for covariate in results.provenance["covariates"]]
    if not names:
        return None
    topic, protocol, label = "Beyond covariates", results.protocols[0], results.metric.label
    alone = results.scores_of(protocol, "covariates").iloc[0]
    evidence = (
        f"The covariates alone ({listed(names)}) give a{'n' * (label == 'AUC')} {label} of "
        f"{fixed(alone['value'])} under the {protocol} protocol. "
    )
    coding = " ".join(map(coding_sentence, results.provenance["covariates"]))
    error = results.about["expected_error"] or {}
    if not is_missing(error.get("vs_covariates_low")):
        # One test, of the model that is used, is stronger than many that must be adjusted.
        gains = [results.metric.better * error[f"vs_covariates_{end}"] for end in ("low", "high")]
        answer = "Genes add to" if min(gains) > 0 else "Genes are not shown to add to"
        evidence += (
            f"The final model differs from that by {fixed(error['vs_covariates'], 3, signed=True)}"
            f"{interval(error, 'vs_covariates', 3)}. {coding}"
        )
        return Finding(topic, f"{answer} the covariates.", evidence)
    evidence = f"{coding} {evidence}"
    tested = _tested(results, "covariates")
    if tested.empty:
        answer = "Whether genes add to the covariates could not be tested."
        return Finding(topic, answer, evidence + _untested(results))
    better = _clear(tested, "covariates", results.metric.better)
    evidence += _test_evidence(tested, better, "covariates", results)
    if better.empty:
        return Finding(topic, "Genes are not shown to add to the covariates.", evidence)
    return Finding(topic, f"Genes add to the covariates with {_where(better, results)}.", evidence)


def _tested(results: Results, other: str) -> pd.DataFrame:
    return results.scores_of("nested").dropna(subset=f"vs_{other}_p")


def _untested(results: Results) -> str:
    if results.repeats < 2:
        return "A test needs the nested protocol with two splits or more."
    return "No gene passed any screen under the nested protocol."


def _clear(tested: pd.DataFrame, other: str, sign: int) -> pd.DataFrame:
    return tested[(sign * tested[f"vs_{other}"] > 0) & (tested[f"vs_{other}_p"] < LEVEL)]


def _where(rows: pd.DataFrame, results: Results) -> str:
    places = []
    for method, own in rows.groupby("method", sort=False):
        everywhere = len(own) == len(results.thresholds) > 1
        everyone = f"{method_label(method)} at every threshold"
        places.append(everyone if everywhere else model_label(method, *own["threshold"]))
    return "; ".join(places)


def _test_evidence(tested: pd.DataFrame, better: pd.DataFrame, other: str, results: Results) -> str:
    tests = counted(len(tested), "paired test")
    rows, metric = better if len(better) else tested, results.metric
    best = rows.iloc[(metric.better * rows[f"vs_{other}"]).argmax()]
    if metric.better * best[f"vs_{other}"] <= 0:
        gain = "lower mean error" if metric.better < 0 else f"higher mean {metric.label}"
        return f"In {tests}, no method had the {gain}."
    p = p_value(best[f"vs_{other}_p"])
    return (
        f"The largest {'significant ' if len(better) else ''}gain is that of "
        f"{model_label(best['method'], best['threshold'])}: a difference in "
        f"{metric.label} of {fixed(best[f'vs_{other}'])} (unadjusted 95% interval "
        f"{span(best[f'vs_{other}_low'], best[f'vs_{other}_high'])}; "
        f"p {p if p.startswith('<') else f'= {p}'}, Holm-adjusted for {tests})."
    )


def protocol_gap(results: Results) -> Finding | None:
    mse = results.scores_of("paper")
    gaps = mse["paper_minus_nested"][mse["method"].isin(results.methods)].dropna()
    if gaps.empty:
        return None
    answer = f"The paper protocol's {results.metric.label} is {_gap(gaps.mean())} the nested one's"
    evidence = (
        "Averaged over methods and thresholds. The paper protocol's screen sees the test samples."
    )
    if results.repeats > 1:
        shared = mse["paper_minus_same_split"][gaps.index].mean()
        word = "error" if results.metric.better < 0 else "value"
        answer += f" mean, and {_gap(shared)} its {word} on the one split that they share"
        evidence += " The first gap also reflects how easy that split happens to be."
    return Finding("Protocols", f"{answer}.", evidence)


def _gap(difference: float) -> str:
    if abs(difference) < 0.0005:
        return "within 0.001 of"
    return f"{fixed(abs(difference))} {'below' if difference < 0 else 'above'}"
