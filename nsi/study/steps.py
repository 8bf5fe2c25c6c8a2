"""The steps of a study, in order. Snakemake's rules and `nsi.run` are both wired from this list.

The Snakefile reads it in every job, so it imports nothing heavy, and names each step's function
by its path.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nsi.data.settings import OutcomeSettings, SourceSettings, Spec, StepSettings
from nsi.study import settings as take

Datasets = Mapping[str, Spec]  # a resolved config's entries, by name


@dataclass(frozen=True)
class Step:
    """A path in `needs` may stand for several:

    {source}: the dataset itself, or each cohort of a combination;
    {other}: each validation cohort;
    {paper}, {nested}: each batch of that protocol's splits;
    {protocol}: the paper protocol's, or if that is not run, the nested one's.

    A file is not needed if the step that makes it does not apply to the dataset.
    """

    name: str  # of its rule
    label: str  # what the user is shown while it runs
    action: str  # "module:function" under `nsi`; the function takes a `Job`
    settings: type[StepSettings] = StepSettings  # it sees no other key of the config
    needs: Sequence[str] = ()
    makes: Sequence[str] = ()
    applies: Callable[[Spec], Any] = bool
    work: float = 0.2  # how long it takes, where fitting one split is 1
    fits: bool = False  # it uses the compiled kernels
    downloads: bool = False  # it only fetches, so a change to the code does not repeat it
    closes: bool = False  # it waits for all of the dataset's fits
    writes_prose: bool = False  # it is cheap, and is repeated when a sentence is reworded

    @property
    def module(self) -> str:
        return f"nsi.{self.action.partition(':')[0]}"

    def inputs(self, name: str, datasets: Datasets, nested: Sequence[str]) -> list[str]:
        """The files that it needs for the dataset `name`. `nested` has batches such as "1-5"."""
        spec, paths = datasets[name], []
        batches = {"paper": ["1-1"], "nested": nested}
        first = "paper" if "paper" in spec["protocols"] else "nested"
        for need in (own.replace("{protocol}", f"{first}-{{{first}}}") for own in self.needs):
            if protocol := next((own for own in batches if f"{{{own}}}" in need), None):
                own = batches[protocol] if protocol in spec["protocols"] else []
                paths += [need.format(dataset=name, **{protocol: batch}) for batch in own]
                continue
            role = re.findall(r"{(\w+)}", need)[0]
            template = need.replace(f"{{{role}}}", "{dataset}")
            owners = [own for own in _owners(role, spec) if maker(template, datasets[own])]
            paths += [template.format(dataset=own) for own in owners]
        return paths

    def given(self, name: str, datasets: Datasets) -> dict[str, Any]:
        """All that it is told of the config: its own keys, and how other cohorts are read."""
        spec, keys = datasets[name], self.settings.names()
        own = {
            key: spec[key]
            for key in (spec if self.settings is take.Everything else keys)
            if key in spec
        }
        for section, inner in (key.split(".") for key in keys if "." in key):
            own.setdefault(section, {})[inner] = spec[section][inner]
        given: dict[str, Any] = {"spec": own}
        for role in ("source", "other"):
            if any(f"{{{role}}}" in need for need in self.needs):
                entries = [datasets[own] for own in _owners(role, spec)]
                if self.settings is take.Everything:
                    given[f"{role}s"] = [dict(own) for own in entries]
                    continue
                entries = [member_spec(spec, own) if role == "source" else own for own in entries]
                names = take.CohortSettings.names()
                given[f"{role}s"] = [{key: own.get(key) for key in names} for own in entries]
        return given


def _owners(role: str, spec: Spec) -> Sequence[str]:
    itself = [spec["name"]]
    return {"source": spec.get("combine", itself), "other": spec["validate_on"]}.get(role, itself)


def member_spec(combination: Spec, member: Spec) -> dict[str, Any]:
    """A cohort's own settings, and the combination's for what it does not say of its samples."""
    keys = (*OutcomeSettings.names(), "keep", "group")
    return {key: combination[key] for key in keys if key in combination} | dict(member)


def is_the_papers(spec: Spec) -> bool:
    source = Path(spec.get("accession") or spec.get("matrix") or "").name.upper()
    return bool(re.match(r"GSE102484(\D|$)", source)) and has_the_papers_trait(spec)


def has_the_papers_trait(spec: Spec) -> bool:
    return re.sub(r"[\W_]", "", str(spec.get("trait")).lower()) == "18genescore"


def results(names: str) -> list[str]:
    """A name with no ending is a table's."""
    return [f"results/{{dataset}}/{own}{'.tsv' * ('.' not in own)}" for own in names.split()]


def work(names: str, owner: str = "dataset") -> list[str]:
    return [f"work/{{{owner}}}/{own}" for own in names.split()]


_RAW = "raw/values.npy raw/cohort.json"
# A new sample sheet changes the descriptions, and may leave the matrix as it was.
_DATASET = work("normalised/values.npy normalised/cohort.json normalised/clinical.json")
_PREPARED = [*_DATASET, *work("normalised/recipe.json"), *results("samples distributions")]
_NESTED = [*results("splits"), *work("fitted/nested-{nested}.json")]
_SIGNATURES = results("signature.json signature_panel.json")
EXAMPLE_FILES = {
    "matrix": "resources/simulated/{dataset}/simulated_series_matrix.txt.gz",
    "annotation": "resources/simulated/{dataset}/simulated.annot.gz",
    "truth": "resources/simulated/{dataset}/truth.tsv",
}

_ANALYSIS = [
    Step(
        "generate",
        "Simulating the cohort",
        "study.simulation.cohort:generate_step",
        take.ExampleSettings,
        makes=list(EXAMPLE_FILES.values()),
        applies=lambda spec: "example" in spec,
        work=0.1,
    ),
    Step(
        "fetch",
        "Fetching the data",
        "study.downloads:fetch_step",
        SourceSettings,
        needs=[EXAMPLE_FILES["matrix"], EXAMPLE_FILES["annotation"]],
        makes=work("source.json"),
        applies=lambda spec: "combine" not in spec,
        work=0.1,
        downloads=True,
    ),
    Step(
        "read",
        "Reading the data",
        "study.reading:read_step",
        take.ReadSettings,
        needs=work("source.json"),
        makes=work(_RAW),
        applies=lambda spec: "combine" not in spec,
    ),
    Step(
        "check_review",
        "Checking the signatures, gene sets and subgroups",
        "study.review.answers:check_step",
        take.CheckSettings,
        needs=work(_RAW, "source"),
        makes=work("review_checked"),
        applies=lambda spec: any(map(spec.get, ("known_signatures", "subgroups", "gene_sets"))),
        work=0.1,
    ),
    Step(
        "normalise",
        "Normalising",
        "study.preparing:normalise_step",
        take.CohortSettings,
        needs=work(_RAW),
        makes=_PREPARED,
        applies=lambda spec: "combine" not in spec,
        work=0.3,
    ),
    Step(
        "combine",
        "Combining the cohorts",
        "study.cohorts.combining:combine_step",
        take.CombineSettings,
        needs=work(f"{_RAW} source.json", "source"),
        makes=[*work("source.json"), *_PREPARED],
        applies=lambda spec: "combine" in spec,
        work=0.6,
    ),
    Step(
        "check_panel",
        "Checking the panel's design",
        "study.final.final_model:check_step",
        take.PanelSettings,
        needs=_DATASET,
        makes=work("panel_checked"),
        applies=lambda spec: (
            spec["signature"].keys() - {"method", "max_genes", "min_weight"} or "prevalence" in spec
        ),
        work=0.1,
    ),
    Step(
        "screen",
        "Screening the genes",
        "study.fitting.screens:screen_step",
        needs=_DATASET,
        makes=results("screening"),
        fits=True,
    ),
    Step(
        "split",
        "Splitting the samples",
        "study.fitting.splits:split_step",
        take.SplitSettings,
        needs=_DATASET,
        makes=results("splits"),
        work=0.1,
    ),
    Step(
        "fit",
        "Fitting {protocol} {splits} {batch}",
        "study.fitting.protocols:fit_step",
        take.FitSettings,
        needs=[*_DATASET, *results("splits screening")],
        makes=work("fitted/{protocol}-{first}-{last}.json"),
        work=1,
        fits=True,
    ),
    Step(
        "stability",
        "Finding the stable genes",
        "study.biology.stability:stability_step",
        take.StabilitySettings,
        needs=_DATASET,
        makes=[*results("stability"), *work("stability.json")],
        work=1,
        fits=True,
    ),
    Step(
        "signature",
        "Fitting the final model",
        "study.final.final_model:signature_step",
        take.FinalModelSettings,
        needs=[*_DATASET, *work("normalised/recipe.json panel_checked"), *_NESTED],
        makes=[
            *_SIGNATURES,
            *results("signature_predictions panel_predictions panel"),
            *results("formula cutoffs reference_genes"),
            *work("notes/signature.json"),
        ],
        work=1,
        fits=True,
        closes=True,
    ),
    Step(
        "cohorts",
        "Testing within each cohort",
        "study.cohorts.left_out:cohorts_step",
        take.LeftOutSettings,
        needs=[*_DATASET, *_NESTED],
        makes=results("cohorts consistent_genes"),
        applies=lambda spec: "combine" in spec,
        work=2,
        fits=True,
    ),
    Step(
        "validate",
        "Validating the signature",
        "study.validating.validation:validate_step",
        take.ValidationSettings,
        needs=[*_DATASET, *_SIGNATURES, *work(_RAW, "other")],
        makes=[*results("validation validation_predictions"), *work("notes/validate.json")],
        applies=lambda spec: spec["validate_on"],
        closes=True,
    ),
    Step(
        "biology",
        "Testing genes and pathways",
        "study.biology.findings:biology_step",
        take.BiologySettings,
        needs=[*_DATASET, *results("signature.json")],
        makes=[
            *results("associations gene_sets theme_expression"),
            *work("biology.json notes/biology.json"),
        ],
        work=0.4,
        fits=True,
    ),
    Step(
        "review",
        "Answering a reviewer's questions",
        "study.review.answers:review_step",
        take.ReviewSettings,
        needs=[
            *_DATASET,
            *_NESTED,
            *results(
                "signature.json signature_predictions panel_predictions validation_predictions"
            ),
            *work("review_checked"),
            *work(_RAW, "source"),
            *work(_RAW, "other"),
        ],
        makes=[
            *results("known_signatures subgroups decision_curve calibration hazard_ratios"),
            *results("odds_ratios risk_groups time_auc patients"),
            *work("notes/review.json"),
        ],
        fits=True,
    ),
]


def _made_by(steps: Sequence[Step], start: str) -> list[str]:
    return list(dict.fromkeys(own for step in steps for own in step.makes if own.startswith(start)))


_ANALYSIS += [
    Step(
        "aggregate",
        "Gathering the results",
        "study.provenance:aggregate_step",
        take.Everything,
        needs=[
            *_DATASET,
            *work("source.json", "source"),
            *work("source.json", "other"),
            *work("source.json fitted/paper-{paper}.json stability.json biology.json"),
            *_NESTED,
            *_made_by(_ANALYSIS, "work/{dataset}/notes/"),
        ],
        makes=results(
            "mse performance fits predictions gene_counts selected_genes repeated_genes "
            "provenance.json"
        ),
        work=0.3,
        writes_prose=True,
    ),
    Step(
        "compare",
        "Comparing with the paper",
        "study.paper.beside_published:compare_step",
        needs=results("mse gene_counts repeated_genes screening"),
        makes=results("published_comparison"),
        applies=is_the_papers,
        work=0.1,
    ),
]
RESULTS = _made_by(_ANALYSIS, "results/")  # all that a report may be drawn from
PACK = ("supplement.xlsx", "methods.md", "checklist.tsv", "config.yaml")  # for a paper
REPORT = Step(
    "report",
    "Writing the report",
    "report.page:report_step",
    needs=RESULTS,
    makes=[
        *results("report.html findings notes"),
        *results(" ".join(PACK)),
        "results/{dataset}/figures",
        *work("answer.json"),
    ],
    work=0.7,
    closes=True,
    writes_prose=True,
)
PAPER = Step(
    "paper_tables",
    "Writing the paper's tables",
    "report.paper.folder:paper_step",
    take.Everything,
    needs=[*_DATASET, *results("splits screening"), *work("fitted/{protocol}.json")],
    makes=[
        *work("opening.json"),
        *results("paper/table5 paper/table6 paper/repeated_genes"),
        *results("paper/figure2.png paper/figure2.pdf"),
    ],
    writes_prose=True,
)
# These belong to no dataset, so their rules name their inputs and settings.
_OTHERS = [
    Step(
        "gene_tables",
        "Fetching gene tables and sets",
        "study.downloads:gene_tables_step",
        makes=["work/gene_tables.json"],
        work=0.1,
        downloads=True,
    ),
    Step(
        "simulate",
        "Simulating setting {setting}, {repetitions} {batch}",
        "study.paper.simulation:simulate_step",
        makes=["work/simulation/setting{setting}-{first}-{last}.tsv"],
        work=1,
        fits=True,
    ),
    Step(
        "simulation_tables",
        "Gathering the results",
        "study.paper.simulation_summary:tables_step",
        makes=[
            *(f"results/simulation/{own}.tsv" for own in ("summary", "repetitions")),
            *(f"results/simulation/table{number}.tsv" for number in (1, 2, 3, 4)),
            "results/simulation/provenance.json",
        ],
        work=0.3,
        closes=True,
    ),
    Step(
        "simulation_report",
        "Writing the report",
        "report.simulation.page:report_step",
        makes=["results/simulation/report.html", "results/simulation/figures"],
        work=0.7,
        closes=True,
        writes_prose=True,
    ),
]
STEPS = {step.name: step for step in (*_ANALYSIS, PAPER, REPORT, *_OTHERS)}


def maker(template: str, spec: Spec) -> Step | None:
    """The step that makes this file for this dataset, if any does."""
    return next((own for own in _ANALYSIS if template in own.makes and own.applies(spec)), None)


def nested_splits(spec: Spec) -> list[str]:
    """The nested splits, as batches of one. A combination leaves out each cohort once."""
    count = len(spec["combine"]) if "combine" in spec else spec["repeats"]
    return [f"{split}-{split}" for split in range(1, count + 1)]


def schedule(name: str, datasets: Datasets) -> list[tuple[Step, dict[str, str]]]:
    """Each job that leads to the results of the dataset `name`, in order, with its wildcards."""
    nested = nested_splits(datasets[name])
    wanted, jobs = set(REPORT.inputs(name, datasets, nested)), []
    for step in reversed(_ANALYSIS):
        for wildcards in reversed(list(_jobs_of(step, datasets, nested))):
            if wanted & {own.format(**wildcards) for own in step.makes}:
                wanted |= set(step.inputs(wildcards["dataset"], datasets, nested))
                jobs.append((step, wildcards))
    return jobs[::-1]


def _jobs_of(step: Step, datasets: Datasets, nested: Sequence[str]) -> Iterator[dict[str, str]]:
    for name in (name for name, spec in datasets.items() if step.applies(spec)):
        if "{protocol}" not in step.makes[0]:
            yield {"dataset": name}
            continue
        for protocol, batch in [("paper", "1-1"), *(("nested", own) for own in nested)]:
            first, last = batch.split("-")
            yield {"dataset": name, "protocol": protocol, "first": first, "last": last}
