"""What a reader should know before trusting the results."""

from collections import Counter

from nsi.data.wording import counted, listed
from nsi.report.notation import percent
from nsi.report.results import Results
from nsi.report.review.text import known_cautions

ENOUGH_WEIGHT = 0.8


def cautions(results: Results) -> list[str]:
    sentences = list(results.provenance["warnings"])
    if outliers := results.outliers:
        sentences.append(
            f"Far from the other samples in expression, but kept in the analysis: "
            f"{counted(len(outliers), 'sample')} ({listed(outliers, 5)})."
        )
    if dropped := results.provenance["dropped_samples"]:
        tally = Counter(dropped.values()).most_common()
        reasons = [reason if len(tally) == 1 else f"{reason}: {count}" for reason, count in tally]
        sentences.append(
            f"Left out of the analysis: {counted(len(dropped), 'sample')} ({listed(reasons, 5)})."
        )
    if "converged" in results["fits"] and len(short := results.where("fits", converged=False)):
        sentences.append(
            f"{counted(len(short), 'fit')} of {listed(short['method'].unique())} stopped short of "
            "the optimum: see `converged` in fits.tsv."
        )
    if results.kind.outcome.get("separated"):
        sentences.append(
            "The covariates or the dense block separate the outcome perfectly. A weak prior keeps "
            "their weights finite, so the size of those weights means little."
        )
    sentences += known_cautions(results)
    return sentences + (_on_validation(results) if "validation" in results else [])


def _on_validation(results: Results) -> list[str]:
    sentences = []
    for row in results.validated().itertuples():
        if row.note.startswith("refused"):
            sentences.append(f"Validation on {row.cohort} was {row.note}")
            continue
        if row.weight_found < ENOUGH_WEIGHT:
            features = f"{row.features_found:,.0f} of {row.features_used:,.0f} features"
            sentences.append(
                f"{row.cohort} holds only {percent(row.weight_found, down=True)} of the "
                f"signature's weight ({features}), so it tests only a part of the signature."
            )
        if row.note:
            sentences.append(f"In {row.cohort}: {row.note}")
    return sentences
