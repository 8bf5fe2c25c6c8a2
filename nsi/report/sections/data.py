"""The data before any model: where they came from, what was done to them, what was left out."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from nsi.notation import joined
from nsi.notes import Note
from nsi.outcomes.registry import view_of
from nsi.report.html_table import Cell, Table, number
from nsi.report.sections.base import Figures, ReportSection, outcome_figures
from nsi.study.results import Results
from nsi.wording import counted, listed

_STEPS = {
    "source": "Values from",
    "count_filter": "Count filter",
    "scale": "Scale",
    "counts": "Treated as counts",
    "quantile": "Quantile-normalised",
}
_MOST_NAMED = 30


class DataSection(ReportSection):
    anchor, link, title = "data", "Data", "Data"
    opens_methods = True

    def notes(self) -> Iterator[Note]:
        if outliers := self.results.outliers:
            yield Note(
                "outliers",
                "Far from the other samples in expression, but kept in the analysis: "
                f"{counted(len(outliers), 'sample')} ({listed(outliers, 5)}).",
            )
        if lost := self.results.provenance["dropped_samples"]:
            tally = Counter(lost.values()).most_common()
            reasons = [why if len(tally) == 1 else f"{why}: {times}" for why, times in tally]
            yield Note(
                "samples-left-out",
                f"Left out of the analysis: {counted(len(lost), 'sample')} ({listed(reasons, 5)}).",
            )

    def tables(self) -> dict[str, Table | None]:
        return {"decisions": decisions(self.results), "dropped": dropped(self.results)}

    def figures(self) -> Figures:
        from nsi.report.figures import data

        trait = outcome_figures(self.view)["trait"]
        return {"distributions": data.distributions, "pca": data.pca, "trait": trait}

    def methods(self) -> list[str]:
        return [(_cohorts if self.results.cohorts else _data)(self.results)]


def decisions(results: Results) -> Table:
    rows: list[list[Cell | str]] = []
    for decision in results.provenance["decisions"]:
        value = decision["value"]
        answer = ("yes" if value else "no") if isinstance(value, bool) else str(value)
        step = Cell(
            _STEPS.get(decision["step"], decision["step"]), detail=decision.get("cohort", "")
        )
        rows.append([step, answer, decision["reason"]])
    return Table("decisions", ["Step", "Decision", "Why"], rows)


def dropped(results: Results) -> Table:
    """The flow of samples from the source to the analysis, then that of features."""
    record, samples = results.provenance, defaultdict(list)
    for sample, reason in record["dropped_samples"].items():
        samples[reason].append(sample)
    rows: list[list[Cell | str]] = [
        [Cell("Samples")],
        ["In the source", number(record["samples"] + len(record["dropped_samples"]), 0)],
    ]
    rows += [
        [Cell(f"Left out: {reason}", detail=listed(names, _MOST_NAMED)), number(-len(names), 0)]
        for reason, names in list(samples.items())[:_MOST_NAMED]
    ]
    if rest := sum(map(len, list(samples.values())[_MOST_NAMED:])):
        rows.append(["Left out for other reasons, given in provenance.json", number(-rest, 0)])
    analysed = Cell("Analysed", detail=view_of(results).trait_caption, strong=True)
    rows += [[analysed, number(record["samples"], 0)], [Cell("Features")]]
    rows += [
        [f"Left out: {cause.replace('_', ' ')}", number(-total, 0)]
        for cause, total in record["dropped_features"].items()
        if total
    ]
    rows.append([Cell("Analysed", strong=True), number(record["features"], 0)])
    return Table("dropped", ["Step", "#How many"], rows)


def inputs(results: Results) -> Table:
    """Files by name alone: a report is sent on, and folders are nobody else's business."""
    rows: list[list[Cell | str]] = [
        [role, re.split(r"[/\\]", file["path"])[-1], file["sha256"]]
        for role, file in results.provenance["inputs"].items()
    ]
    return Table("inputs", ["Input", "File", "SHA-256"], rows)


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
