"""The files that go with a series: its values, if it has no table, and the gene annotation."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from nsi.data.files.formats import SERIES_FORMATS, Format, detect_format
from nsi.data.files.names import base_name
from nsi.data.formats.geo.header import Header, choose_platform, read_header
from nsi.data.formats.geo.supplements import Supplement, catalogue, choose, named
from nsi.data.genes.gene_info import may_hold_gene_ids
from nsi.data.genes.taxa import HUMAN, MOUSE
from nsi.data.remote import addresses, supplementary
from nsi.data.remote.cache import Cache, Entry, Remote
from nsi.data.remote.download import AbsentError, DownloadError, RefusedError, UnreachableError
from nsi.data.remote.locate import OFFLINE_HINT
from nsi.data.settings import VALUE_ROLES, LimitError, Limits
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import files as file_notes
from nsi.wording import listed

OWN_TABLE_HINT = "Or give a table of the series' values as `expression`."


class _NoValuesError(InputError):
    """A series whose values cannot be had without the user's help."""


class Companions:
    """Fetches the files that go with a series, as `counts` or `supplement`, and `platform`."""

    def __init__(self, files: dict[str, Entry], cache: Cache, accession: str = "") -> None:
        """Start from a manifest's `files` by role, which `fetch` extends in place."""
        self.files = files
        self.cache = cache
        self.accession = accession
        self.warnings: list[Note] = []
        self.awaited: list[str] = []  # where the user was told that a missing file would be found
        self.supplements: list[Supplement] = []
        self.reason = ""  # why the values are taken from where they are

    def fetch(self, platform: str | None, need_values: bool, wanted: str | None = None) -> None:
        """Add the values and the annotation to `files`, as far as they are needed.

        need_values: if False, a lack of values is a warning and not an error.
        wanted: the supplementary file that the user has chosen.
        """
        header = _read_series_header(self.files, self.cache.limits)
        if header:
            self.accession = header.accession or self.accession
            if platform or not header.spans_sequencers:
                platform = choose_platform(
                    self.accession or "The series", header.platforms, platform
                )
            if wanted or not (header.has_values or "expression" in self.files):
                try:
                    self._fetch_values(header, wanted, need_values)
                except _NoValuesError as error:
                    if need_values:
                        raise
                    self.warnings.append(file_notes.DOWNLOAD_INCOMPLETE(message=error))
            if header.kind == "sequencing":
                self._fetch_gene_symbols(header)  # a sequencer's platform record names none
                return
            if header.format is Format.FAMILY:
                self._fetch_annotation(addresses.annotations(platform or "")[:1], warn=False)
                return
        if platform:
            self._fetch_annotation(addresses.annotations(platform))

    def _fetch_values(self, header: Header, wanted: str | None, need_values: bool) -> None:
        """Fetch the file that the user names, else NCBI's counts, else the clearly best file."""
        series = self.accession
        kind = "a sequencing series" if header.kind == "sequencing" else "a series"
        problem = f"{series or 'This'} is {kind} with no table of values"
        if not series.startswith("GSE"):
            raise _NoValuesError(
                f"The file names no GSE accession, so its values cannot be looked up. "
                f"Use `accession`. {OWN_TABLE_HINT}"
            )
        self.supplements = supplementary.announced_files(header)
        expected = self._expected_supplement(wanted)
        at_hand = bool(expected and supplementary.is_at_hand(series, expected, self.cache))
        self.cache.client.brief |= at_hand  # the run can do without the network
        why_no_counts = "the series has no table"
        if not wanted and header.kind == "sequencing":
            why_no_counts = self._fetch_counts(header, problem, at_hand)
        if not why_no_counts:
            self.reason = "the series has no table, and NCBI has counted its reads"
            if not need_values:
                with suppress(DownloadError):  # they are only shown
                    self.supplements = supplementary.list_on_server(series, header, self.cache)
            return
        try:
            self._list_supplements(header, can_guess=bool(expected and not wanted and not at_hand))
            if not wanted and (chosen := choose(self.supplements)[0]):  # its size has a say too
                position = self.supplements.index(chosen)
                self.supplements[position] = supplementary.with_size(series, chosen, self.cache)
        except DownloadError as error:
            if not (at_hand or (wanted and expected)):
                remote = addresses.supplement(series, expected.name) if expected else None
                raise self._try_later_error(problem, error, remote) from None
        if wanted:
            chosen, self.reason = named(self.supplements, wanted, series), "set in the config"
        else:
            chosen, why = choose(self.supplements)
            self.reason = f"{why_no_counts}, and {why}"
            if header.kind == "sequencing":
                problem += f": {why_no_counts}"
            if not chosen:
                raise self._no_choice_error(header, f"{problem}, and {why}.")
        self._fetch_supplement(header, chosen, "" if wanted else f"{problem}. ")

    def _list_supplements(self, header: Header, can_guess: bool) -> None:
        """List the server's files. If it sends no listing, `can_guess` lets the record do."""
        try:
            self.supplements = supplementary.list_on_server(self.accession, header, self.cache)
        except DownloadError as error:
            if not can_guess or isinstance(error, UnreachableError):
                raise
            self.warnings.append(file_notes.FOLDER_NOT_LISTED(error=error))

    def _expected_supplement(self, wanted: str | None) -> Supplement | None:
        """The file to take going by the series' record. The server may list more."""
        with suppress(InputError):
            if wanted:
                return named(self.supplements, wanted, self.accession)
            return choose(self.supplements)[0]
        return None

    def _fetch_counts(self, header: Header, problem: str, other_at_hand: bool) -> str:
        """Fetch NCBI's counts and give "", or say why there are none. A passing fault raises.

        With `other_at_hand`, another file of values is cached, and will do if NCBI is unreachable.
        """
        taxon = _sample_taxon(header)
        if taxon not in addresses.COUNTED_TAXA:
            return "NCBI computes counts for human and mouse series at most"
        remote = addresses.counts(self.accession, taxon)
        try:
            self.files["counts"] = self.cache.get(remote)
        except DownloadError as error:
            if isinstance(error, AbsentError) or self.cache.was_absent(remote):
                return "NCBI has no counts for it"
            if not (other_at_hand and isinstance(error, UnreachableError)):
                raise self._try_later_error(problem, error, remote) from None
            self.warnings.append(file_notes.COUNTS_NOT_DOWNLOADED(error=error))
            return "NCBI's counts could not be downloaded"
        return ""

    def _try_later_error(
        self, problem: str, error: DownloadError, remote: Remote | None
    ) -> _NoValuesError:
        """The error for a failed request that leaves open where the series' values are."""
        advice = f"{self.cache.advice(remote)}\n" if remote else ""
        return _NoValuesError(
            f"{problem}. {error} Try again later.\n{advice}{catalogue(self.supplements)}\n"
            f"One of those can be named as `supplementary`. {OWN_TABLE_HINT}\n{OFFLINE_HINT}"
        )

    def _fetch_gene_symbols(self, header: Header) -> None:
        """Fetch a table of symbols, if the values go by Entrez or Ensembl ids."""
        if "gene_table" in self.files:
            return
        taxon = _sample_taxon(header)
        remotes = list(filter(None, [addresses.gene_info(taxon)]))
        if "counts" in self.files and taxon == HUMAN:
            self._fetch_annotation([addresses.count_genes(taxon), *remotes])
            return
        entry = next((self.files[role] for role in VALUE_ROLES if role in self.files), None)
        if remotes and entry and may_hold_gene_ids(Path(str(entry["path"])), self.cache.limits):
            self._fetch_annotation(remotes)

    def _no_choice_error(self, header: Header, problem: str) -> _NoValuesError:
        """The error for a series none of whose files clearly holds the values. It lists them."""
        with suppress(DownloadError):  # the sizes are only shown
            self.supplements = [
                supplementary.with_size(self.accession, supplement, self.cache)
                for supplement in self.supplements
            ]
        remedy = "Give a table of its values as `expression`."
        if any(supplement.verdict.readable for supplement in self.supplements):
            remedy = f"Name the file that holds the values as `supplementary`. {OWN_TABLE_HINT}"
        return _NoValuesError(
            f"{problem}{_platform_hint(header)} {catalogue(self.supplements)}\n{remedy}"
        )

    def _fetch_supplement(self, header: Header, chosen: Supplement, problem: str) -> None:
        """Download the chosen supplementary file. If that fails, `problem` opens the message."""
        try:
            entries = supplementary.download(self.accession, chosen, self.cache)
        except DownloadError as error:
            name = base_name(unquote(error.address))
            advice = self.cache.advice(Remote(error.address, name, ()))
            raise _NoValuesError(
                f"{problem}{error}{_platform_hint(header)}\n{advice} {OWN_TABLE_HINT}"
            ) from None
        for number, entry in enumerate(entries, start=1):
            self.files[f"supplement_{number}" if number > 1 else "supplement"] = entry
        if len(entries) == 1:
            sized = replace(chosen, size=Path(str(entries[0]["path"])).stat().st_size)
            self.supplements[self.supplements.index(chosen)] = sized

    def _fetch_annotation(self, remotes: list[Remote], warn: bool = True) -> None:
        """Fetch the first of `remotes` that is cached or on GEO. Having none never stops a run."""
        failures = []
        self.cache.client.brief = True
        try:
            if entry := next(filter(None, map(self.cache.find, remotes)), None):
                self.files["platform"] = entry
                return
            for remote in remotes:
                try:
                    self.files["platform"] = self.cache.get(remote)
                    return
                except DownloadError as error:
                    failures.append((remote, error))
                    if not isinstance(error, AbsentError | RefusedError):
                        break  # the next has other symbols, and would be kept for good
        except LimitError as error:
            self.warnings.append(file_notes.ANNOTATION_BEYOND_LIMITS(error=error))
            return
        if warn and "annotation" not in self.files:
            existing = [remote for remote, error in failures if not isinstance(error, AbsentError)]
            for remote in remotes:
                self.awaited += [str(self.cache.folder / name) for name in remote.local_names]
            errors = " ".join(str(error) for _, error in failures)
            self.warnings.append(self._missing_annotation_note((existing or remotes)[0], errors))

    def _missing_annotation_note(self, remote: Remote, errors: str) -> Note:
        """Say why there is no annotation, and where the user can save `remote` by hand."""
        facts = {"errors": errors, "address": remote.address, "path": self.cache.place_of(remote)}
        if rejections := self.cache.rejections():
            return file_notes.ANNOTATION_NOT_DOWNLOADED_AND_COPY_REJECTED(
                **facts, rejections="\n".join(rejections)
            )
        return file_notes.ANNOTATION_NOT_DOWNLOADED(**facts)


def _read_series_header(files: dict[str, Entry], limits: Limits) -> Header | None:
    """Read the header of a dataset's GEO files, its parts merged; None if it has no such file."""
    paths = [Path(str(files[role]["path"])) for role in files if role.startswith("matrix")]
    if paths:
        header = read_header(paths[0], limits)
        others = [] if header.has_values else [read_header(path, limits) for path in paths[1:]]
        for other in others:
            header.series["sample_files"] += other.series["sample_files"]
        platforms = (name for part in (header, *others) for name in part.platforms)
        return replace(header, platforms=list(dict.fromkeys(platforms)))
    if "samples" in files:
        sheet = Path(str(files["samples"]["path"]))
        if detect_format(sheet, limits) in SERIES_FORMATS:
            return read_header(sheet, limits)
    return None


def possible_taxa(files: dict[str, Entry], limits: Limits) -> list[str]:
    """The species that a dataset may be of, before it is read. Only GEO's files state it."""
    header = _read_series_header(files, limits)
    return [_sample_taxon(header)] if header else [HUMAN, MOUSE]


def _sample_taxon(header: Header) -> str:
    """The samples' species; among several, one that NCBI may have counted."""
    taxa = header.series.get("sample_taxid") or [HUMAN]
    return next((taxon for taxon in addresses.COUNTED_TAXA if taxon in taxa), taxa[0])


def _platform_hint(header: Header) -> str:
    """A sentence that names the series' platforms, after a space; "" unless it has several."""
    if len(header.platforms) < 2:
        return ""
    return f" It was measured on {listed(header.platforms)}; `platform` keeps one of them."
