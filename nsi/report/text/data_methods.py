"""The paragraph of the methods text on where the data came from, and how they were prepared."""

from collections.abc import Mapping
from typing import Any

from nsi.notation import join_with_and
from nsi.outcomes.registry import view_of
from nsi.study.results import Results
from nsi.wording import counted

# Why features are dropped. The count filter and the choice among probes have their own sentences.
_DROP_REASONS = {"control": "controls", "missing": "too often missing", "constant": "constant"}


def describe_single_cohort(results: Results) -> str:
    """Describe one cohort's source, its outcome, the choice of its samples and its normalising."""
    decisions = {decision["step"]: decision for decision in results.provenance["decisions"]}
    sentences = [
        _source_sentence(results),
        view_of(results).methods_text_sentences.get("outcome", ""),
    ]
    if "source" in decisions:
        sentences.append(f"The values were {decisions['source']['value']}.")
    if results.config.get("keep"):
        sentences.append(_sample_filter_sentence(results.config["keep"]))
    if results.config.get("trait_map"):
        sentences.append(_recoding_sentence(results.config["trait_map"]))
    sentences.append(_dropped_features_sentence(results.provenance["dropped_features"]))
    sentences += _normalising_sentences(decisions)
    if results.config["normalise"]["collapse"]:
        sentences.append("For each gene, only the probe with the highest mean was kept.")
    if results.config["normalise"]["impute"]:
        sentences.append("Any missing value took its feature's mean in the training samples.")
    return " ".join(sentences)


def _source_sentence(results: Results) -> str:
    """Say where the values came from, and how many samples and features were analysed."""
    provenance = results.provenance
    dataset = provenance["dataset"]
    source = "Simulated data" if results.simulated else "Expression data"
    if dataset["accession"] and not results.simulated:
        platform = f" ({dataset['platform']})" if dataset["platform"] else ""
        source += f" of {dataset['accession']}{platform} from GEO (Edgar et al. 2002)"
    size = dataset["source_size"]
    return (
        f"{source} held {counted(size['samples'], 'sample')} and "
        f"{counted(size['features'], 'feature')}; {provenance['samples']:,} and "
        f'{provenance["features"]:,} were analysed, with "{provenance["trait"]}" as the trait.'
    )


def _dropped_features_sentence(counts: Mapping[str, int]) -> str:
    """Say how many features were dropped for each reason that has no sentence of its own."""
    reasons = [
        f"{counts[key]:,} as {reason}" for key, reason in _DROP_REASONS.items() if counts.get(key)
    ]
    return f"Of the features, we dropped {join_with_and(reasons)}." if reasons else ""


def _sample_filter_sentence(keep: Mapping[str, Any]) -> str:
    """Say which samples the setting `keep` chose."""
    rules = []
    for column, wanted in keep.items():
        values = wanted if isinstance(wanted, list) else [wanted]
        rules.append(f"{column} is {' or '.join(map(str, values))}")
    return f"Samples were kept where {join_with_and(rules)}."


def _recoding_sentence(trait_map: Mapping[str, Any]) -> str:
    """Say how the setting `trait_map` recoded the trait's labels."""
    codes = [
        f"{label} as {'missing' if code is None else code}" for label, code in trait_map.items()
    ]
    return f"The trait's labels were coded {join_with_and(codes)}."


def _normalising_sentences(decisions: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Say how the values were filtered, scaled and normalised, given each step's decision."""
    applied_steps = {step for step, decision in decisions.items() if decision["value"]}
    sentences = []
    if "count_filter" in applied_steps:
        sentences.append(f"A count filter {decisions['count_filter']['reason']}.")
    if "counts" in applied_steps:
        scaling = (
            "Counts became log2 counts per million as in edgeR (Robinson, McCarthy and Smyth "
            "2010), with TMM (Robinson and Oshlack 2010)"
        )
    elif "log2" in applied_steps:
        scaling = "Values were log2-transformed"
    else:
        scaling = "Values were left on the scale they came in"
    if "quantile" in applied_steps:
        sentences.append(f"{scaling} and were quantile-normalised (Bolstad et al. 2003).")
    else:
        sentences.append(f"{scaling} and were not quantile-normalised.")
    sentences.append("This preparation used all analysed samples but not their trait values.")
    return sentences


def describe_combined_cohorts(results: Results) -> str:
    """Describe the cohorts that were combined for training, and how their genes were matched."""
    cohorts = join_with_and(_cohort_name_with_details(cohort) for cohort in results.cohorts)
    genes = counted(results.provenance["features"], "gene")
    level = "baseline hazard" if results.kind.stratifies else "intercept"
    return (
        f"We combined {cohorts}. {view_of(results).methods_text_sentences.get('outcome', '')} Each "
        "cohort was normalised by itself, without its outcome. Genes were matched by identity, "
        "each represented by its feature with the highest mean, and standardised within each "
        f"cohort. Of {genes}, a model used those that half of its training "
        "cohorts measure; elsewhere, such a gene counted as average. Samples found in two cohorts "
        f"were used once. Each cohort had its own {level}, and a new one got their mean."
    )


def _cohort_name_with_details(cohort: Mapping[str, Any]) -> str:
    """A cohort's name, followed in brackets by its source, its size and its trait."""
    facts = ["simulated"] if cohort["simulated"] else []
    facts += [cohort[key] for key in ("accession", "platform") if cohort[key]]
    facts += [counted(cohort["samples"], "sample"), f'trait "{cohort["trait"]}"']
    facts += [f'"{old}" as "{new}"' for old, new in cohort.get("trait_map", {}).items()]
    return f"{cohort['name']} ({', '.join(facts)})"
