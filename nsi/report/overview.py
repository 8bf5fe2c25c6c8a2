"""Condenses a study's findings into its summary: one short answer to each of its questions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from nsi.findings import Finding, Verdict
from nsi.study.results import Results
from nsi.wording import listed

# So that an answer stays short, only this many validation cohorts get a sentence each,
_MAX_COHORTS_STATED = 2
# and only this many of the panel's genes are named.
_MAX_NAMED_GENES = 5


@dataclass(frozen=True)
class Answer:
    """One row of the summary: a question and its short answer."""

    topic: str  # its heading in the terminal
    question: str  # its heading in the report
    text: str
    findings: Sequence[Finding] = ()  # the ones that it states, so that no section repeats them
    aside: str = ""  # a smaller second paragraph


def summary_answers(results: Results, findings: Sequence[Finding]) -> list[Answer]:
    """Answer the summary's questions from all the findings, leaving out any without an answer."""
    answers = [
        _answer_on_prediction(findings),
        _answer_on_added_value(results, findings),
        _make_answer(
            "Dense block", "Does the block matter?", _findings_on_topics(findings, "dense block")
        ),
        _answer_on_other_cohorts(findings),
        _make_answer("Biology", "What is the biology?", _findings_on_topics(findings, "biology")),
        _answer_on_panel(results, findings),
        _answer_on_outcome(findings),
    ]
    return [answer for answer in answers if answer.text]


def _findings_on_topics(findings: Sequence[Finding], *keys: str) -> list[Finding]:
    """The findings on the topics with these keys, in the order of the keys."""
    selected = []
    for key in keys:
        selected += [finding for finding in findings if finding.key == key]
    return selected


def _make_answer(topic: str, question: str, findings: list[Finding], *endings: str) -> Answer:
    """Join the statements of some findings, and any further sentences, into one answer."""
    sentences = [*(finding.answer for finding in findings), *endings]
    return Answer(topic, question, " ".join(filter(None, sentences)), findings)


def _answer_on_prediction(findings: Sequence[Finding]) -> Answer:
    """Answer whether the genes predict, with any cut-off, and whether the risks are off."""
    stated = _findings_on_topics(findings, "prediction", "cutoff", "calibration")
    of_training = [finding for finding in stated if not finding.cohort]
    return _make_answer("Prediction", "Does it predict?", of_training)


def _answer_on_added_value(results: Results, findings: Sequence[Finding]) -> Answer:
    """Answer whether the genes add to the covariates and to known signatures."""
    validated, ending = _list_or_count_validations(
        _findings_on_topics(findings, "validated gain"), "Genes are shown to add"
    )
    if not results.covariate_names:
        ending = "Not tested against clinical variables: none were given as `covariates`."
    stated = [
        *_findings_on_topics(findings, "covariates"),
        *validated,
        *_findings_on_topics(findings, "known signatures"),
    ]
    return _make_answer("Genes add", "Do the genes add?", stated, ending)


def _answer_on_other_cohorts(findings: Sequence[Finding]) -> Answer:
    """Answer whether the signature predicts in left-out cohorts and in validation cohorts."""
    validated, ending = _list_or_count_validations(
        _findings_on_topics(findings, "validation"), "The genes are shown to predict"
    )
    if not _findings_on_topics(findings, "cohorts", "validation"):
        ending = "Not tested: no other cohort was given as `validate_on`."
    miscalibrated = [x for x in _findings_on_topics(findings, "calibration") if x.cohort]
    if len(miscalibrated) > _MAX_COHORTS_STATED:
        ending += f" The risks are off in {listed(finding.cohort for finding in miscalibrated)}."
        miscalibrated = []
    stated = [*_findings_on_topics(findings, "cohorts"), *validated]
    answer = _make_answer("Elsewhere", "Does it hold elsewhere?", stated, ending)
    text = " ".join([answer.text, *(finding.answer for finding in miscalibrated)])
    return replace(answer, text=text, findings=[*stated, *miscalibrated])


def _answer_on_panel(results: Results, findings: Sequence[Finding]) -> Answer:
    """Answer how well the short panel predicts, and which genes it holds."""
    validated, ending = _list_or_count_validations(
        _findings_on_topics(findings, "validated panel"), "The panel is confirmed"
    )
    stated = [*_findings_on_topics(findings, "panel"), *validated]
    return _make_answer("Panel", "Which panel?", stated, ending, _panel_genes_sentence(results))


def _answer_on_outcome(findings: Sequence[Finding]) -> Answer:
    """Answer what was predicted, with the way that the outcome was read as an aside."""
    stated = _findings_on_topics(findings, "classes", "events", "trait")
    evidence = [finding.evidence for finding in stated if finding.in_terminal == "with evidence"]
    return replace(_make_answer("Outcome", "What was predicted?", stated), aside=" ".join(evidence))


def _list_or_count_validations(findings: list[Finding], claim: str) -> tuple[list[Finding], str]:
    """Choose between stating each validation cohort's finding, and counting them if they are many.

    Returns the findings to state in full, and a sentence that counts the cohorts in which the
    `claim` is shown. One of the two is empty.
    """
    if len(findings) <= _MAX_COHORTS_STATED:
        return findings, ""
    shown = [finding.cohort for finding in findings if finding.verdict == Verdict.SHOWN]
    untested = [finding.cohort for finding in findings if finding.verdict == Verdict.UNTESTED]
    text = f"{claim} in {len(shown)} of {len(findings)} validation cohorts"
    text += f" ({listed(shown)})." if shown else "."
    if untested:
        text += f" It could not be tested in {listed(untested)}."
    return [], text


def _panel_genes_sentence(results: Results) -> str:
    """A sentence that names the panel's genes of largest weight, or says why there is no panel.

    The genes of a panel that is not recommended are not named.
    """
    terms = results.panel_terms[results.panel_terms["block"] != "covariate"]
    if terms.empty and (results.terms["block"] == "covariate").all():
        return "There is no panel, since the final model holds no gene."
    if terms.empty or results.evidence("panel").verdict == Verdict.NOT_SHOWN:
        return ""
    terms = terms.sort_values("effect", key=abs, ascending=False, kind="stable")
    names = terms["gene"].where(terms["gene"] != "", terms["feature"])
    return f"By weight, it holds {listed(dict.fromkeys(names), _MAX_NAMED_GENES)}."
