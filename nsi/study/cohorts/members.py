"""Preparing the members of a combination: cohorts whose covariates, outcomes and samples agree."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.family.covariates import agreed
from nsi.data.joining.tables import with_features_as_characteristics
from nsi.data.sheet.covariates import with_covariate_map
from nsi.data.sheet.selection import select_samples
from nsi.errors import InputError, name_dataset_in_errors
from nsi.notes import Note
from nsi.notes.study import COHORTS_SHARE_SAMPLES
from nsi.outcomes.kind import Kind
from nsi.study.checks.distributions import distribution_table
from nsi.study.checks.overlap import shared_samples_of_each_pair
from nsi.study.dataset import FEWEST_SAMPLES, Dataset
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import CohortSettings, CombineSettings
from nsi.wording import counted, listed


@dataclass(eq=False)
class MemberCohort:
    """One cohort of a combination, with the samples of it that the combination keeps."""

    settings: CohortSettings
    dataset: Dataset  # the cohort as it was prepared by itself, before any sample was dropped
    distributions: pd.DataFrame  # its rows of distributions.tsv
    observed: pd.DataFrame  # the outcomes of the samples that are kept
    dropped: dict[str, str]  # the samples that are left out, each with the reason

    @property
    def name(self) -> str:
        """The cohort's name in the config."""
        return self.settings.name

    @cached_property
    def cohort(self) -> Cohort:
        """The kept samples' expression and sample sheet. Read it only once all drops are done."""
        return self.dataset.cohort.subset(self.observed.index)


@dataclass(frozen=True)
class MatchedCohorts:
    """The members of a combination, once they agree in their covariates and their outcome."""

    members: list[MemberCohort]
    kind: Kind  # the members' common kind of outcome, with its classes or its unit of time
    notes: list[Note]  # on what was matched, converted or left out


def prepare_and_match_cohorts(
    sources: Iterable[tuple[CohortSettings, Cohort]], settings: CombineSettings, threads: int
) -> MatchedCohorts:
    """Normalise each cohort by itself, and put all cohorts' covariates and outcomes in like terms.

    `sources` has each cohort's settings, and the cohort as it was read. A sample that several
    cohorts have is kept only in the first.
    """
    sources = [(source, with_features_as_characteristics(raw, source)) for source, raw in sources]
    sources, covariate_notes = _match_covariates(sources, settings)
    members = [_select_and_normalise_cohort(source, raw, threads) for source, raw in sources]
    kind, outcome_notes = _convert_to_common_outcome(members)
    overlap_notes = _drop_shared_samples(members)
    for member in members:
        if len(member.observed) < FEWEST_SAMPLES:
            raise InputError(
                f"{member.name} has only {counted(len(member.observed), 'usable sample')} that no "
                f"earlier cohort has, and needs {FEWEST_SAMPLES}. Take it out of `combine`."
            )
    return MatchedCohorts(members, kind, [*outcome_notes, *covariate_notes, *overlap_notes])


def _match_covariates(
    sources: Sequence[tuple[CohortSettings, Cohort]], settings: CombineSettings
) -> tuple[list[tuple[CohortSettings, Cohort]], list[Note]]:
    """Give every cohort the combination's covariates, under the same names and in like terms.

    Returns each cohort's new settings and the cohort with its new sample sheet, and notes on what
    was matched.
    """
    sheets = {}
    for source, raw in sources:
        with name_dataset_in_errors(source.name):
            sheets[source.name] = with_covariate_map(raw.samples, source, source.name)

    notes = []
    if settings.covariates:
        analysed_rows = {}
        for source, raw in sources:
            with name_dataset_in_errors(source.name):
                selection = select_samples(raw, replace(source, covariates=()))
            analysed_rows[source.name] = sheets[source.name].loc[selection.trait.index]
        for covariate in settings.covariates:
            column_by_cohort, covariate_notes = agreed(covariate, analysed_rows)
            notes += covariate_notes
            for name, sheet in sheets.items():
                sheets[name] = sheet.assign(**{covariate: column_by_cohort[name]})

    matched = []
    for source, raw in sources:
        matched_settings = replace(
            source,
            covariate_map={},  # it has been applied
            covariates=settings.covariates,
            categorical=settings.categorical,
        )
        matched.append((matched_settings, replace(raw, samples=sheets[source.name])))
    return matched, notes


def _select_and_normalise_cohort(
    settings: CohortSettings, raw: Cohort, threads: int
) -> MemberCohort:
    """Select one cohort's samples and normalise them, without regard to the other cohorts."""
    with name_dataset_in_errors(settings.name):
        dataset, _ = prepare_dataset(raw, settings, threads, alone=False)
    return MemberCohort(
        settings,
        dataset,
        distributions=distribution_table(raw, dataset),
        observed=dataset.observed.drop(columns="unit"),
        dropped=dataset.cohort.info["dropped_samples"].copy(),
    )


def _convert_to_common_outcome(members: Sequence[MemberCohort]) -> tuple[Kind, list[Note]]:
    """Convert the members' outcomes, in place, to the same classes or the same unit of time.

    Samples of a class that no other cohort has are dropped. Returns the common kind of outcome,
    and notes on the conversion.
    """
    if len({member.dataset.kind.name for member in members}) > 1:
        kinds = listed(f"{member.name} is {member.dataset.kind.name}" for member in members)
        raise InputError(
            f"`combine` needs one kind of outcome, but {kinds}. Set `kind` or `event`."
        )
    outcomes = {
        member.name: member.dataset.kind.outcome_from_table(member.observed) for member in members
    }
    kind, notes = members[0].dataset.kind.cohort_outcome_converter.common_kind(outcomes)
    for member in members:
        with name_dataset_in_errors(member.name):
            member.observed = kind.cohort_outcome_converter.convert(outcomes[member.name]).table
        unmatched = member.dataset.trait.index.difference(member.observed.index)
        member.dropped |= dict.fromkeys(unmatched, "its class is in no other cohort")
    return kind, notes


def _drop_shared_samples(members: Sequence[MemberCohort]) -> list[Note]:
    """Drop from each member, in place, the samples that an earlier member has. Returns warnings.

    The other samples of a dropped sample's group are dropped too, so that no patient is in two
    cohorts.
    """
    notes = []
    twins_by_pair = shared_samples_of_each_pair([member.dataset.cohort for member in members])
    for (first, later), twins in zip(combinations(members, 2), twins_by_pair, strict=True):
        if not twins:
            continue
        shared = [sample for sample, twin in twins.items() if twin in first.observed.index]
        groups = later.dataset.groups
        if groups is not None:
            shared = groups.index[groups.isin(groups[shared])].tolist()
        to_drop = later.observed.index.intersection(shared).tolist()
        if to_drop:
            later.observed = later.observed.drop(to_drop)
            later.dropped |= dict.fromkeys(to_drop, f"also in {first.name}")
            notes.append(
                COHORTS_SHARE_SAMPLES(
                    later=later.name, first=first.name, count=len(to_drop), samples=to_drop
                )
            )
    return notes
