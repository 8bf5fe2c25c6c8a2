"""The methods section, written from the settings and decisions that the run recorded."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from nsi.data.wording import counted, listed
from nsi.models.methods import fold_count
from nsi.report.kinds.table import view_of
from nsi.report.notation import joined, method_label, screen_label
from nsi.report.results import Results
from nsi.report.review import text as review
from nsi.report.text import biology
from nsi.study.plan import DEFAULT_PANEL


def methods_paragraphs(results: Results) -> list[str]:
    data, protocols = (_cohorts, _leaving_out) if results.cohorts else (_data, _protocols)
    paragraphs = [data(results), _models(results), protocols(results), _genes(results)]
    paragraphs += [biology.methods(results), review.methods(results)]
    return [" ".join(own.split()) for own in paragraphs if own]


def describe_methods(config: Mapping[str, Any]) -> str:
    """A sentence that names the methods in `config`, each with its options and its source."""
    ridge = f"a ridge of {config['dense_alpha']:g}" if config["dense_alpha"] else "no penalty"
    precision = {
        "sample": "inverse sample covariance",
        "graphical_lasso": "graphical lasso of Friedman, Hastie and Tibshirani 2008",
    }
    details = {
        "nsi": f"Yu and Yang 2023; {ridge} on the dense block",
        "bradic": "Bradic, Fan and Zhu 2022, as adapted by Yu and Yang 2023; precision by the "
        + precision[config["bradic_precision"]],
        "fbs": f"Hazimeh and Mazumder 2020; {config['fbs_penalty']} penalty",
        "lasso": "Tibshirani 1996",
        "adaptive_nsi": "NSI with a dense part shrunk as far as cross-validation asks; compare "
        "Chernozhukov, Hansen and Liao 2017",
        "ridge": "Hoerl and Kennard 1970",
        "elastic_net": "Zou and Hastie 2005",
    }
    named = [
        method_label(name) + (f" ({details[name]})" if name in details else "")
        for name in config["methods"]
    ]
    folds = fold_count(0) if config["folds"] == "auto" else config["folds"]
    return (
        f"We fitted {joined(named)}. Penalties were tuned by cross-validation with up to "
        f"{folds} folds."
    )


def _data(results: Results) -> str:
    record, config = results.provenance, results.config
    dataset, size = record["dataset"], record["dataset"]["source_size"]
    source = "Simulated data" if results.simulated else "Expression data"
    if dataset["accession"] and not results.simulated:
        platform = f" ({dataset['platform']})" if dataset["platform"] else ""
        source += f" of {dataset['accession']}{platform} from GEO (Edgar et al. 2002)"
    sentences = [
        f"{source} held {counted(size['samples'], 'sample')} and "
        f"{counted(size['features'], 'feature')}; {record['samples']:,} and "
        f'{record["features"]:,} were analysed, with "{record["trait"]}" as the trait.',
        view_of(results).methods.get("outcome", ""),
    ]
    decisions = {decision["step"]: decision for decision in record["decisions"]}
    if "source" in decisions:
        sentences.append(f"The values were {decisions['source']['value']}.")
    if config.get("keep"):
        rules = [
            f"{name} is {' or '.join(map(str, value)) if isinstance(value, list) else value}"
            for name, value in config["keep"].items()
        ]
        sentences.append(f"Samples were kept where {joined(rules)}.")
    if config.get("trait_map"):
        codes = [
            f"{label} as {'missing' if code is None else code}"
            for label, code in config["trait_map"].items()
        ]
        sentences.append(f"The trait's labels were coded {joined(codes)}.")
    done = {decision["step"]: decision["value"] for decision in record["decisions"]}
    if done.get("count_filter"):
        sentences.append(f"A count filter {decisions['count_filter']['reason']}.")
    if done.get("counts"):
        scale = (
            "Counts became log2 counts per million as in edgeR (Robinson, McCarthy and Smyth "
            "2010), with TMM (Robinson and Oshlack 2010)"
        )
    elif done.get("log2"):
        scale = "Values were log2-transformed"
    else:
        scale = "Values were left on the scale they came in"
    quantile = "quantile-normalised (Bolstad et al. 2003)"
    sentences += [
        f"{scale} and were {quantile if done.get('quantile') else 'not quantile-normalised'}.",
        "This preparation used all analysed samples but not their trait values.",
    ]
    if config["normalise"]["collapse"]:
        sentences.append("For each gene, only the probe with the highest mean was kept.")
    if config["normalise"]["impute"]:
        sentences.append("Any missing value took its feature's mean in the training samples.")
    return " ".join(sentences)


def _cohorts(results: Results) -> str:
    record, named = results.provenance, []
    for own in results.cohorts:
        facts = ["simulated" * own["simulated"], own["accession"], own["platform"]]
        facts += [counted(own["samples"], "sample"), f'trait "{own["trait"]}"']
        facts += [f'"{old}" as "{new}"' for old, new in own.get("trait_map", {}).items()]
        named.append(f"{own['name']} ({', '.join(filter(None, facts))})")
    level = "baseline hazard" if results.kind.stratifies else "intercept"
    return (
        f"We combined {joined(named)}. {view_of(results).methods.get('outcome', '')} Each cohort "
        "was normalised by itself, without its outcome. Genes were matched by identity, each "
        "represented by its feature with the highest mean, and standardised within each cohort. "
        f"Of {counted(record['features'], 'gene')}, a model used those that half of its training "
        "cohorts measure; elsewhere, such a gene counted as average. Samples found in two cohorts "
        f"were used once. Each cohort had its own {level}, and a new one got their mean."
    )


def _leaving_out(results: Results) -> str:
    return (
        "Each cohort was left out in turn (Bernau et al. 2014), and screening, tuning and the "
        f"choice of model used the others only. {view_of(results).methods['metrics']} Means over "
        "cohorts are those of a random-effects model (DerSimonian and Laird 1986). For metrics of "
        "accuracy, a cohort's variance was taken to be a common constant over its effective "
        "number of samples. Intervals are Student's, with Satterthwaite's degrees of "
        "freedom, and are too narrow if a few cohorts happen to agree."
        " Within-cohort estimates are "
        "from random splits of that cohort alone. A gene's "
        "consistency is judged from its correlation in each cohort, given any covariates."
    )


def _models(results: Results) -> str:
    config, own = results.config, view_of(results).methods
    if config["folds"] == "auto" and not results.cohorts:
        trained = int(results.provenance["samples"] * (1 - config["test_fraction"]))
        config = config | {
            "folds": fold_count(trained, len(results.kind.outcome.get("classes", ())))
        }
    beside = ", given the covariates" if results.provenance["covariates"] else ""
    sentences = [
        f"Features were screened by {own['screen']}{beside} "
        f"({joined(map(screen_label, results.thresholds))}).",
        describe_methods(config),
        own.get("models", ""),
    ]
    if config["dense"] != "auto" and {"nsi", "bradic", "adaptive_nsi"} & set(results.methods):
        sentences.append(f"The dense block was {_dense_block(config['dense'])}.")
    elif users := [method_label(name) for name in ("nsi", "bradic") if name in results.methods]:
        sentences.append(
            f"The dense block of {joined(users)} was the screened features most correlated with "
            "the trait in the training samples, their number chosen by cross-validation."
        )
    if coding := results.provenance["covariates"]:
        names = [covariate["name"] for covariate in coding]
        sentences.append(f"Every model had {joined(names)} as unpenalised covariates.")
        sentences += map(coding_sentence, coding)
    return " ".join(sentences)


def coding_sentence(covariate: Mapping[str, Any]) -> str:
    if covariate["kind"] == "numeric":
        return f'"{covariate["name"]}" was fitted as a number, with one slope.'
    first, *others = covariate["levels"]
    return f'"{covariate["name"]}" was fitted as categories: {listed(others, 12)} against {first}.'


def _dense_block(setting: int | str | list[Any]) -> str:
    if not setting:
        return "empty"
    if isinstance(setting, int):
        return f"the screened features most correlated with the trait, up to {setting:,} of them"
    genes = (
        f"listed in {PurePath(setting).name}" if isinstance(setting, str) else listed(setting, 30)
    )
    return f"the genes {genes}, which bypassed the screen"


def _protocols(results: Results) -> str:
    config = results.config
    units = f'the groups of "{config["group"]}"' if config.get("group") else "the samples"
    sentences = [
        f"Each random split held out {config['test_fraction'] * 100:g}% of {units} for testing "
        f"(seed {config['seed']})."
    ]
    if "paper" in results.protocols:
        sentences.append("The paper protocol screened on all samples and then split them once.")
    if results.repeats:
        sentences.append(
            f"The nested protocol made {counted(results.repeats, 'split')} and screened within "
            "the training samples, again in every cross-validation fold."
        )
    sentences.append(view_of(results).methods["metrics"])
    if results.repeats > 1:
        how = (
            "An interval is for the mean performance, in new samples from the same population, of "
            "models trained this way on as many samples. Its variance comes from each sample's "
            "influence over all the splits."
            if "performance" in results
            else "Intervals and paired tests use the corrected resampled t statistic (Nadeau and "
            "Bengio 2003)."
        )
        sentences.append(
            f"{how} For each baseline, p-values are adjusted over all methods and thresholds "
            "(Holm 1979); intervals are not adjusted."
        )
    return " ".join(sentences)


def _genes(results: Results) -> str:
    options, about = results.config["stability"], results.about
    picked = counted(results.provenance["stability"]["picked"], "feature")
    text = (
        f"Stability selection (Shah and Samworth 2013) used {options['pairs']} complementary pairs "
        f"of half-samples. In each half, a screen and the lasso picked up to {picked}; those "
        f"picked in at least {options['cutoff'] * 100:g}% of the halves are stable. Features "
        f"correlated at |r| ≥ {options['stand_in_correlation']:g} with a more frequent one are its "
        "stand-ins, and count towards its frequency. The bound on noise features is for single "
        "features, and takes noise to be picked no more often than the average feature. The "
        f"signature was fitted on all samples and chosen by {about['rule']}."
    )
    if size := about.get("max_genes") or DEFAULT_PANEL * (not results.panel_terms.empty):
        text += (
            f" A panel of up to {counted(size, 'feature')} was then fitted to that model's scores "
            "by forward selection under a shrunken covariance (compare Paul et al. 2008)."
        )
    if about["expected_error"]:
        text += " Its expected error is that of this rule, replayed within each nested split."
    if "validation" in results and results["validation"].filter(["random_p"]).notna().any().any():
        text += (
            " In each validation cohort it was set against 100 sets of as many random genes, "
            "fitted by the same method with five folds (Venet, Dumont and Detours 2011)."
        )
    return text
