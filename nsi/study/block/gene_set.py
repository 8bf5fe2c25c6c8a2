"""The step that looks up the gene set which the setting `dense` names."""

from difflib import get_close_matches

from nsi.data.remote.gene_sets import GeneSetLibrary
from nsi.errors import InputError
from nsi.study.biology.findings import load_pathway_library
from nsi.study.dataset import Dataset
from nsi.study.job import Job
from nsi.study.settings import DenseSetSettings
from nsi.wording import listed


def find_gene_set(library: GeneSetLibrary, name: str) -> tuple[str, list[str]]:
    """Find the set with this name, in any letter case. Returns its own name and its genes."""
    sets = [item for collection in library.collections for item in collection.sets.items()]
    wanted = name.strip().casefold()
    found = [(title, genes) for title, genes in sets if title.casefold() == wanted]
    if len({frozenset(genes) for _, genes in found}) > 1:
        raise InputError(
            f'`dense` is "{name}", and several sets of `gene_sets` have that name but other genes. '
            "Give only one of their files."
        )
    if found:
        return found[0]

    problem = f'`dense` is "{name}", which is neither a file nor the name of a gene set.'
    if not sets:
        cause = " ".join(library.warnings) or "Give the file that holds the set as `gene_sets`."
        raise InputError(f"{problem} This study has no gene sets. {cause}")
    remedy = "Correct it, or write genes as a list: [A, B]."
    if similar := _similar_titles(name, [title for title, _ in sets]):
        remedy = f"Similar names: {listed(similar)}."
    sources = listed(collection.name for collection in library.collections)
    raise InputError(f"{problem} The sets are those of {sources}. {remedy}")


def _similar_titles(name: str, titles: list[str]) -> list[str]:
    """The titles that contain `name`, and then those that are spelt like it, in any letter case."""
    by_lower_case = {title.lower(): title for title in titles}
    matches = [title for title in by_lower_case if name.lower() in title]
    matches += get_close_matches(name.lower(), by_lower_case)
    return [by_lower_case[match] for match in dict.fromkeys(matches)]


def dense_set_step(job: Job) -> None:
    """Run the workflow's step that saves the genes of the dense block's set, for the fits."""
    dataset = Dataset.of(job)
    settings = job.settings(DenseSetSettings)
    name, genes = find_gene_set(load_pathway_library(dataset, settings), str(settings.dense))
    is_member, _ = dataset.match_features(genes)
    if not is_member.any():
        raise InputError(
            f'{dataset.cohort.name} has none of the {len(genes):,} genes of "{name}", such as '
            f"{genes[0]}. Its features have names such as {dataset.genes.iloc[0]}. Give an "
            f"`annotation`, or another set. {' '.join(dataset.gene_tables.warnings)}".strip()
        )
    job.work_folder.write_json("dense_set.json", {"name": name, "genes": genes})
