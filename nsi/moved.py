"""Released module paths that have moved, so that programs and pickles that use them still work."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# Each path under `nsi`, and the modules that hold its names now.
MOVED = {
    "data.addresses": "data.remote.addresses",
    "data.annotation": "data.genes.annotation",
    "data.atomic": "data.files.atomic",
    "data.blocks": "data.files.blocks",
    "data.cache": "data.remote.cache",
    "data.characteristics": "data.geo.characteristics",
    "data.clinical": "data.samples.selection data.samples.covariates",
    "data.companions": "data.remote.companions",
    "data.counts": "data.normalise.counts",
    "data.download": "data.remote.download",
    "data.expression_table": "data.tabular.expression_table",
    "data.features": "data.genes.features",
    "data.fetch": "data.remote.fetch",
    "data.formats": "data.files.formats",
    "data.gene_list": "data.genes.gene_list",
    "data.geo_header": "data.geo.header",
    "data.identifiers": "data.genes.identifiers",
    "data.joining": "data.tabular.joining",
    "data.labels": "data.files.labels",
    "data.locate": "data.remote.locate",
    "data.matching": "data.tabular.matching",
    "data.matrix_parts": "data.geo.matrix_parts",
    "data.normalise": "data.normalise.plan",
    "data.numbers": "data.files.numbers",
    "data.orientation": "data.tabular.orientation",
    "data.quantiles": "data.normalise.quantiles",
    "data.recipe": "data.normalise.recipe",
    "data.recipe_format": "data.normalise.recipe_format data.normalise.recipe",
    "data.sample_sheet": "data.tabular.sample_sheet",
    "data.samples.survival": "data.samples.endpoints",
    "data.scale": "data.normalise.scale",
    "data.scale_guard": "data.normalise.scale_guard",
    "data.series_matrix": "data.geo.series_matrix",
    "data.soft": "data.geo.soft",
    "data.spreadsheets": "data.files.spreadsheets",
    "data.stream": "data.files.stream",
    "data.tables": "data.files.tables",
    "data.tabular.sample_sheet": "data.tabular.sheet_rows",
    "data.text": "data.files.text",
    "data.traits": "data.samples.traits",
    "models.warm_up": "engine.warm_up",
    "report.accuracy_findings": "report.sections.prediction report.sections.comparison",
    "report.biology_tables": "report.sections.biology report.sections.panel",
    "report.canvas": "report.figures.canvas",
    "report.cautions": "report.summary report.sections.validation",
    "report.citations": "report.text.citations",
    "report.data_figures": "report.figures.data",
    "report.findings": "report.summary",
    "report.gene_figures": "report.figures.genes",
    "report.methods_text": "report.text.methods",
    "report.notation": "report.verdicts",
    "report.prediction_figures": "report.figures.predictions",
    "report.result_tables": "report.sections.data report.sections.comparison "
    "report.sections.prediction report.sections.validation report.sections.published",
    "report.review": "report.sections.review",
    "report.review.figures": "report.figures.review",
    "report.review.tables": "report.sections.review",
    "report.review.text": "report.sections.review report.kinds.survival",
    "report.simulation_figure": "report.simulation.figure",
    "report.simulation_findings": "report.simulation.findings",
    "report.simulation_page": "report.simulation.page",
    "report.text.accuracy": "report.sections.prediction report.sections.comparison",
    "report.text.biology": "report.sections.biology",
    "report.text.cautions": "report.summary report.sections.validation",
    "report.text.findings": "report.summary",
    "report.text.methods": "report.summary",
    "report.text.transfer": "report.sections.prediction report.sections.genes "
    "report.sections.panel report.sections.validation",
    "report.threshold_figures": "report.figures.thresholds",
    "study.accuracy": "study.judging.predictions study.paper.mse_table",
    "study.comparison": "study.paper.beside_published",
    "study.dataset": "study.preparing",
    "study.final_model": "study.signature.final_model",
    "study.gene_summary": "study.paper.gene_counts",
    "study.intervals": "study.judging.intervals",
    "study.panel": "study.fitting.panels",
    "study.performance": "study.judging.metrics",
    "study.protocols": "study.fitting.protocols study.fitting.records study.plan",
    "study.quality": "study.checks.distributions",
    "study.results": "study.provenance study.paper.method_tables study.fitting.records",
    "study.scoring": "study.signature.scoring",
    "study.screening": "study.fitting.screens study.plan",
    "study.signature": "study.signature.stored",
    "study.simulated_cohort": "study.simulation.cohort",
    "study.simulation": "study.paper.simulation",
    "study.simulation.repetitions": "study.paper.simulation",
    "study.simulation.summary": "study.paper.simulation_summary",
    "study.simulation_summary": "study.paper.simulation_summary",
    "study.review.regression": "study.judging.regression",
    "study.review.trials": "study.fitting.plain",
    "study.splits": "study.fitting.splits",
    "study.stability": "study.biology.stability",
    "study.validation": "study.signature.validation",
}
# Names that changed as they moved, since their new home had one like them.
RENAMED = {
    "report.result_tables": {"cohorts": "cohort_table"},
    "report.biology_tables": {"themes": "theme_table", "panel": "weight_table"},
    "report.review.tables": {"known_signatures": "known_table"},
}


def _homes(path: str) -> list[str]:
    return [f"nsi.{home}" for home in MOVED.get(path.removeprefix("nsi."), "").split()]


def former_names(path: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module or folder whose released names now live elsewhere."""

    def look_up(name: str) -> Any:
        is_folder = "__path__" in vars(sys.modules[path])
        if name == "__all__":
            homes = [*_homes(path), *([] if is_folder else [path])]
            return [key for home in homes for key in vars(import_module(home)) if key[0] != "_"]
        name = RENAMED.get(path.removeprefix("nsi."), {}).get(name, name)
        if not name.startswith("__") and not (is_folder and find_spec(f"{path}.{name}")):
            for home in map(import_module, _homes(path)):
                if hasattr(home, name):
                    return getattr(home, name)
        raise AttributeError(f"module {path!r} has no attribute {name!r}")

    return look_up


class Finder:
    """Stands last in `sys.meta_path`, so it is asked only about paths that have no file."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        is_folder = any(f"nsi.{own}".startswith(f"{name}.") for own in MOVED)
        spec = ModuleSpec(name, loader, is_package=is_folder)
        return spec if name.startswith("nsi.") and _homes(name) else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        first, *others = _homes(module.__name__)
        if others or "__path__" in vars(module) or module.__name__[4:] in RENAMED:
            vars(module)["__getattr__"] = former_names(module.__name__)
        else:
            sys.modules[module.__name__] = import_module(first)
