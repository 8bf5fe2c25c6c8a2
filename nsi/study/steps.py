"""The steps of a study, in order. Snakemake's rules and `nsi.run` are both wired from this list.

The Snakefile reads it in every job, so it imports nothing heavy, and names each step's function
by its path.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from nsi.data.settings import SourceSettings, Spec, StepSettings
from nsi.study import settings
from nsi.study.keys import names_dense_set


@dataclass(frozen=True)
class Step:
    """One step of a study: its function, its settings, and the files that it needs and makes.

    A path in `needs` may stand for several, which `nsi.study.wiring` lists:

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
    applies: Callable[[Spec], bool] = lambda spec: True  # to the dataset with this entry
    duration: float = 0.2  # for the progress bar; fitting one split takes 1
    fits: bool = False  # it uses the compiled kernels
    downloads: bool = False  # it only fetches, so a change to the code does not repeat it
    waits_for_fits: bool = False  # it starts only when all of the dataset's fits are done

    @property
    def module(self) -> str:
        """The full name of the module that holds the step's function."""
        return f"nsi.{self.action.partition(':')[0]}"


def is_the_papers_analysis(spec: Spec) -> bool:
    """Whether a dataset is the paper's own analysis: the 18-gene score in GSE102484."""
    source = Path(spec.get("accession") or spec.get("matrix") or "").name.upper()
    return bool(re.match(r"GSE102484(\D|$)", source)) and has_the_papers_trait(spec)


def has_the_papers_trait(spec: Spec) -> bool:
    """Whether a dataset's trait is the 18-gene score, however it is spaced or capitalised."""
    return re.sub(r"[\W_]", "", str(spec.get("trait")).lower()) == "18genescore"


def _has_review_inputs(spec: Spec) -> bool:
    """Whether a dataset names known signatures, subgroups or gene sets, which may be wrong."""
    return any(spec.get(key) for key in ("known_signatures", "subgroups", "gene_sets"))


def _names_dense_block(spec: Spec) -> bool:
    """Whether a dataset's `dense` names genes or a gene set, rather than a size or nothing."""
    dense = spec["dense"]
    return isinstance(dense, str | list) and dense not in ("auto", [])


def _has_panel_design(spec: Spec) -> bool:
    """Whether a dataset chooses its panel's genes or its cut-off, which may be impossible."""
    choices = spec["signature"].keys() - {"method", "max_genes", "min_weight"}
    return bool(choices) or "prevalence" in spec


def _result_paths(names: str) -> list[str]:
    """The paths of some files, named with spaces between, in a dataset's folder of results.

    A name with no ending is a table's.
    """
    files = [name if "." in name else f"{name}.tsv" for name in names.split()]
    return [f"results/{{dataset}}/{file}" for file in files]


def _work_folder_paths(names: str, owner: str = "dataset") -> list[str]:
    """The paths of some intermediate files, named with spaces between, in `work/{owner}`."""
    return [f"work/{{{owner}}}/{name}" for name in names.split()]


_RAW = "raw/values.npy raw/cohort.json"
# A new sample sheet changes the descriptions, and may leave the matrix as it was.
_DATASET = _work_folder_paths(
    "normalised/values.npy normalised/cohort.json normalised/clinical.json"
)
# What a step needs if it fits the dense block.
_DATASET_AND_BLOCK = [*_DATASET, *_work_folder_paths("dense_set.json")]
_PREPARED = [
    *_DATASET,
    *_work_folder_paths("normalised/recipe.json"),
    *_result_paths("samples distributions"),
]
_NESTED = [*_result_paths("splits"), *_work_folder_paths("fitted/nested-{nested}.json")]
_SIGNATURES = _work_folder_paths("signature.json signature_panel.json")
EXAMPLE_FILES = {
    "matrix": "resources/simulated/{dataset}/simulated_series_matrix.txt.gz",
    "annotation": "resources/simulated/{dataset}/simulated.annot.gz",
    "truth": "resources/simulated/{dataset}/truth.tsv",
}

ANALYSIS_STEPS = [
    Step(
        "generate",
        "Simulating the cohort",
        "study.simulation.cohort:write_simulated_example_step",
        settings.ExampleSettings,
        makes=list(EXAMPLE_FILES.values()),
        applies=lambda spec: "example" in spec,
        duration=0.1,
    ),
    Step(
        "fetch",
        "Fetching the data",
        "study.downloads:fetch_step",
        SourceSettings,
        needs=[EXAMPLE_FILES["matrix"], EXAMPLE_FILES["annotation"]],
        makes=_work_folder_paths("source.json"),
        applies=lambda spec: "combine" not in spec,
        duration=0.1,
        downloads=True,
    ),
    Step(
        "read",
        "Reading the data",
        "study.reading:read_step",
        settings.ReadSettings,
        needs=_work_folder_paths("source.json"),
        makes=_work_folder_paths(_RAW),
        applies=lambda spec: "combine" not in spec,
    ),
    Step(
        "check_review",
        "Checking the signatures, gene sets and subgroups",
        "study.review.answers:check_review_inputs_step",
        settings.CheckSettings,
        needs=_work_folder_paths(_RAW, "source"),
        makes=_work_folder_paths("review_checked"),
        applies=_has_review_inputs,
        duration=0.1,
    ),
    Step(
        "normalise",
        "Normalising",
        "study.preparing:normalise_step",
        settings.CohortSettings,
        needs=_work_folder_paths(_RAW),
        makes=_PREPARED,
        applies=lambda spec: "combine" not in spec,
        duration=0.3,
    ),
    Step(
        "combine",
        "Combining the cohorts",
        "study.cohorts.combining:combine_step",
        settings.CombineSettings,
        needs=_work_folder_paths(f"{_RAW} source.json", "source"),
        makes=[*_work_folder_paths("source.json"), *_PREPARED],
        applies=lambda spec: "combine" in spec,
        duration=0.6,
    ),
    Step(
        "check_panel",
        "Checking the panel's design",
        "study.final.final_model:check_panel_settings_step",
        settings.PanelSettings,
        needs=_DATASET,
        makes=_work_folder_paths("panel_checked"),
        applies=_has_panel_design,
        duration=0.1,
    ),
    Step(
        "dense_set",
        "Finding the dense block's gene set",
        "study.block.gene_set:dense_set_step",
        settings.DenseSetSettings,
        needs=_DATASET,
        makes=_work_folder_paths("dense_set.json"),
        applies=names_dense_set,
        duration=0.1,
    ),
    Step(
        "screen",
        "Screening the genes",
        "study.fitting.screens:screen_step",
        needs=_DATASET,
        makes=_result_paths("screening"),
        fits=True,
    ),
    Step(
        "split",
        "Splitting the samples",
        "study.fitting.splits:split_step",
        settings.SplitSettings,
        needs=_DATASET,
        makes=_result_paths("splits"),
        duration=0.1,
    ),
    Step(
        "fit",
        "Fitting {protocol} {splits} {batch}",
        "study.fitting.protocols:fit_step",
        settings.FitSettings,
        needs=[*_DATASET_AND_BLOCK, *_result_paths("splits screening")],
        makes=_work_folder_paths("fitted/{protocol}-{first}-{last}.json"),
        duration=1,
        fits=True,
    ),
    Step(
        "dense_block",
        "Testing the dense block",
        "study.block.testing:dense_block_step",
        settings.FitSettings,
        needs=_DATASET_AND_BLOCK,
        makes=[*_result_paths("dense_block"), *_work_folder_paths("dense_block.json")],
        applies=_names_dense_block,
        duration=1,
        fits=True,
    ),
    Step(
        "stability",
        "Finding the stable genes",
        "study.biology.stability:stability_step",
        settings.StabilitySettings,
        needs=_DATASET,
        makes=[*_result_paths("stability"), *_work_folder_paths("stability.json")],
        duration=1,
        fits=True,
    ),
    Step(
        "signature",
        "Fitting the final model",
        "study.final.final_model:signature_step",
        settings.FinalModelSettings,
        needs=[
            *_DATASET_AND_BLOCK,
            *_work_folder_paths("normalised/recipe.json panel_checked"),
            *_NESTED,
        ],
        makes=[
            *_SIGNATURES,
            *_result_paths("signature_predictions panel_predictions panel"),
            *_result_paths("formula cutoffs reference_genes cv_curve coefficient_path"),
            *_work_folder_paths("notes/signature.json"),
        ],
        duration=1,
        fits=True,
        waits_for_fits=True,
    ),
    Step(
        "cohorts",
        "Testing within each cohort",
        "study.cohorts.left_out:cohorts_step",
        settings.LeftOutSettings,
        needs=[*_DATASET_AND_BLOCK, *_NESTED],
        makes=_result_paths("cohorts consistent_genes"),
        applies=lambda spec: "combine" in spec,
        duration=2,
        fits=True,
    ),
    Step(
        "validate",
        "Validating the signature",
        "study.validating.validation:validate_step",
        settings.ValidationSettings,
        needs=[*_DATASET, *_SIGNATURES, *_work_folder_paths(_RAW, "other")],
        makes=[
            *_result_paths("validation validation_predictions"),
            *_work_folder_paths("notes/validate.json"),
        ],
        applies=lambda spec: bool(spec["validate_on"]),
        waits_for_fits=True,
    ),
    Step(
        "release",
        "Writing the signature",
        "study.final.releasing:release_step",
        needs=[*_SIGNATURES, *_result_paths("validation")],
        makes=_result_paths("signature.json signature_panel.json"),
        duration=0.1,
    ),
    Step(
        "biology",
        "Testing genes and pathways",
        "study.biology.findings:biology_step",
        settings.BiologySettings,
        needs=[*_DATASET, *_work_folder_paths("signature.json")],
        makes=[
            *_result_paths("associations gene_sets theme_expression"),
            *_work_folder_paths("biology.json notes/biology.json"),
        ],
        duration=0.4,
        fits=True,
    ),
    Step(
        "review",
        "Answering a reviewer's questions",
        "study.review.answers:review_step",
        settings.ReviewSettings,
        needs=[
            *_DATASET,
            *_NESTED,
            *_result_paths("signature_predictions panel_predictions validation_predictions"),
            *_work_folder_paths("signature.json review_checked"),
            *_work_folder_paths(_RAW, "source"),
            *_work_folder_paths(_RAW, "other"),
        ],
        makes=[
            *_result_paths("known_signatures subgroups decision_curve calibration hazard_ratios"),
            *_result_paths("odds_ratios risk_groups time_auc patients"),
            *_work_folder_paths("notes/review.json"),
        ],
        fits=True,
    ),
]


def _files_made_by(steps: Sequence[Step], folder: str) -> list[str]:
    """List, once each, the files under `folder` that any of these steps makes."""
    paths = []
    for step in steps:
        paths += [path for path in step.makes if path.startswith(folder)]
    return list(dict.fromkeys(paths))


ANALYSIS_STEPS += [
    Step(
        "aggregate",
        "Gathering the results",
        "study.provenance:aggregate_step",
        settings.WholeEntry,
        needs=[
            *_DATASET_AND_BLOCK,
            *_work_folder_paths("dense_block.json"),
            *_work_folder_paths("source.json", "source"),
            *_work_folder_paths("source.json raw/cohort.json raw/values.npy", "other"),
            *_work_folder_paths(
                "source.json fitted/paper-{paper}.json stability.json biology.json"
            ),
            *_NESTED,
            *_files_made_by(ANALYSIS_STEPS, "work/{dataset}/notes/"),
        ],
        makes=_result_paths(
            "mse performance fits predictions gene_counts selected_genes repeated_genes "
            "decisions provenance.json"
        ),
        duration=0.3,
    ),
    Step(
        "compare",
        "Comparing with the paper",
        "study.paper.beside_published:compare_with_paper_step",
        needs=_result_paths("mse gene_counts repeated_genes screening"),
        makes=_result_paths("published_comparison"),
        applies=is_the_papers_analysis,
        duration=0.1,
    ),
]
RESULTS = _files_made_by(ANALYSIS_STEPS, "results/")  # all that a report may be drawn from
PACK = ("supplement.xlsx", "methods.md", "checklist.tsv", "config.yaml")  # for a paper
REPORT = Step(
    "report",
    "Writing the report",
    "report.page:report_step",
    needs=RESULTS,
    makes=[
        *_result_paths("report.html findings notes"),
        *_result_paths(" ".join(PACK)),
        "results/{dataset}/figures",
        *_work_folder_paths("answer.json"),
    ],
    duration=0.7,
    waits_for_fits=True,
)
PAPER = Step(
    "paper_tables",
    "Writing the paper's tables",
    "report.paper.folder:paper_step",
    settings.WholeEntry,
    needs=[
        *_DATASET_AND_BLOCK,
        *_result_paths("splits screening"),
        *_work_folder_paths("fitted/{protocol}.json"),
    ],
    makes=[
        *_work_folder_paths("opening.json"),
        *_result_paths("paper/table5 paper/table6 paper/repeated_genes"),
        *_result_paths("paper/figure2.png paper/figure2.pdf"),
    ],
)
# These belong to no dataset, so their rules name their inputs and settings.
_STEPS_OF_NO_DATASET = [
    Step(
        "gene_tables",
        "Fetching gene tables and sets",
        "study.downloads:gene_tables_step",
        makes=["work/gene_tables.json"],
        duration=0.1,
        downloads=True,
    ),
    Step(
        "simulate",
        "Simulating setting {setting}, {repetitions} {batch}",
        "study.paper.simulation:simulate_step",
        makes=["work/simulation/setting{setting}-{first}-{last}.tsv"],
        duration=1,
        fits=True,
    ),
    Step(
        "simulation_tables",
        "Gathering the results",
        "study.paper.simulation_summary:tables_step",
        makes=[
            *(f"results/simulation/{name}.tsv" for name in ("summary", "repetitions")),
            *(f"results/simulation/table{number}.tsv" for number in (1, 2, 3, 4)),
            "results/simulation/provenance.json",
        ],
        duration=0.3,
        waits_for_fits=True,
    ),
    Step(
        "simulation_report",
        "Writing the report",
        "report.simulation.page:report_step",
        makes=["results/simulation/report.html", "results/simulation/figures"],
        duration=0.7,
        waits_for_fits=True,
    ),
]
STEPS = {step.name: step for step in (*ANALYSIS_STEPS, PAPER, REPORT, *_STEPS_OF_NO_DATASET)}
