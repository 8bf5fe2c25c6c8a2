"""The paragraphs of the methods text on how models were fitted, evaluated and chosen."""

from pathlib import PurePath
from typing import Any

from nsi.models.methods import default_fold_count
from nsi.notation import join_with_and
from nsi.outcomes.registry import view_of
from nsi.report.notation import method_label, model_label, screen_label
from nsi.report.text.methods import covariate_coding_sentence, describe_methods
from nsi.study.results import Results
from nsi.wording import counted, listed

_MAX_NAMED_DENSE_GENES = 30  # more than other lists name, so that the methods are complete


def describe_models(results: Results) -> str:
    """Describe the screening of features, the methods, the dense block and the covariates."""
    outcome_sentences = view_of(results).methods_text_sentences
    adjustment = ", given the covariates" if results.covariate_names else ""
    sentences = [
        f"Features were screened by {outcome_sentences['screen']}{adjustment} "
        f"({join_with_and(map(screen_label, results.thresholds))}).",
        describe_methods(_config_with_fold_count(results), results.kind.family),
        outcome_sentences.get("models", ""),
        *_dense_block_sentences(results),
    ]
    if results.covariate_names:
        sentences += [
            f"Every model had {join_with_and(results.covariate_names)} as unpenalised covariates.",
            "A missing covariate took its mean in the training samples.",
            *map(covariate_coding_sentence, results.provenance["covariates"]),
            "The gene score is the model's score with every covariate at its mean. What the genes "
            "add is the paired difference from the covariates, fitted again without genes.",
        ]
    return " ".join(sentences)


def _config_with_fold_count(results: Results) -> dict[str, Any]:
    """The config, with `folds: auto` replaced by the number that a single cohort's splits got."""
    config = results.config
    if config["folds"] != "auto" or results.cohorts:
        return config
    training_size = int(results.provenance["samples"] * (1 - config["test_fraction"]))
    return config | {"folds": default_fold_count(training_size, len(results.kind.classes))}


def _dense_block_sentences(results: Results) -> list[str]:
    """A sentence on how the dense block was chosen, if any method that ran has such a block."""
    setting = results.config["dense"]
    if gene_set := results.provenance.get("dense_block", {}).get("gene_set"):
        return [f'The dense block was the gene set "{gene_set}", which bypassed the screen.']
    if setting != "auto" and {"nsi", "bradic", "adaptive_nsi"} & set(results.methods):
        return [f"The dense block was {_describe_dense_setting(setting)}."]
    methods = [method_label(name) for name in ("nsi", "bradic") if name in results.methods]
    if not methods:
        return []
    return [
        f"The dense block of {join_with_and(methods)} was the screened features most correlated "
        "with the trait in the training samples, their number chosen by cross-validation."
    ]


def _describe_dense_setting(setting: int | str | list[Any]) -> str:
    """Say which features the setting `dense` names: by their number, a file of genes or a list."""
    if not setting:
        return "empty"
    if isinstance(setting, int):
        return f"the screened features most correlated with the trait, up to {setting:,} of them"
    if isinstance(setting, str):
        return f"the genes listed in {PurePath(setting).name}, which bypassed the screen"
    genes = listed(dict.fromkeys(setting), _MAX_NAMED_DENSE_GENES)
    return f"the genes {genes}, which bypassed the screen"


def describe_random_splits(results: Results) -> str:
    """Describe how a single cohort was split into training and test samples, and the metrics."""
    config = results.config
    sentences = [
        f"Each random split held out {config['test_fraction'] * 100:g}% of "
        f"{_describe_split_units(results)} for testing (seed {config['seed']})."
    ]
    if "paper" in results.protocols:
        sentences.append("The paper protocol screened on all samples and then split them once.")
    if results.nested_split_count:
        sentences.append(
            f"The nested protocol made {counted(results.nested_split_count, 'split')} and screened "
            "within the training samples, again in every cross-validation fold."
        )
    sentences.append(view_of(results).methods_text_sentences["metrics"])
    if results.nested_split_count > 1:
        sentences += [
            _describe_intervals(results),
            "For each baseline, p-values are adjusted over all methods and thresholds "
            "(Holm 1979); intervals are not adjusted.",
        ]
    return " ".join(sentences)


def _describe_split_units(results: Results) -> str:
    """Name what the splits drew at random: single samples, or whole groups such as patients."""
    groups = results["samples"]["group"]
    if not groups[groups != ""].duplicated().any():
        return "the samples"
    source = f'"{results.config["group"]}"' if results.config.get("group") else "the data"
    return f"the {groups.nunique():,} patients or other groups, taken from {source} and kept whole,"


def _describe_intervals(results: Results) -> str:
    """Say how the intervals over several splits were computed."""
    if "performance" not in results:  # the oldest folders, whose release did it this way
        return (
            "Intervals and paired tests use the corrected resampled t statistic (Nadeau and "
            "Bengio 2003)."
        )
    return (
        "An interval is for the mean performance, in new samples from the same population, of "
        "models trained this way on as many samples. Its variance comes from each sample's "
        "influence over all the splits."
    )


def describe_leaving_cohorts_out(results: Results) -> str:
    """Describe how each combined cohort was left out in turn, and how the results were pooled."""
    pooling = (
        "Means over cohorts are those of a random-effects model (DerSimonian and Laird 1986). "
        "Intervals are Student's, with Satterthwaite's degrees of freedom."
    )
    if results.evidence().unpooled_cohorts:
        pooling = (
            "The cohorts were too few for a random-effects model, so means are fixed-effect ones, "
            "and speak of these cohorts only."
        )
    return (
        "Each cohort was left out in turn (Bernau et al. 2014), and screening, tuning and the "
        "choice of model used the others only. "
        f"{view_of(results).methods_text_sentences['metrics']} {pooling} A mean was given at least "
        "twice the variance from sampling, since each cohort trained the others' models. For "
        "metrics of accuracy, a cohort's variance was taken to be a common constant over its "
        "effective number of samples. Within-cohort estimates are from random splits of that "
        "cohort alone. A gene's consistency is judged from its correlation in each cohort, given "
        "any covariates."
    )


def describe_final_model(results: Results) -> str:
    """Describe how the signature was chosen, and where its expected error comes from."""
    about = results.signature_metadata
    text = (
        f"The signature was fitted on all samples and chosen by {about['rule']}. "
        f"It is {model_label(about['method'], about['threshold'])}."
    )
    if results.expected_error:
        text += " Its expected error is that of this rule, replayed within each nested split."
    return text
