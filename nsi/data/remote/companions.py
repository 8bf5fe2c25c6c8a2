"""The files that go with a series: NCBI's RNA-seq counts and the gene annotation."""

from pathlib import Path

from nsi.data.files.formats import SERIES_FORMATS, Format, detect_format
from nsi.data.geo.header import Header, assay_kind, choose_platform, read_header
from nsi.data.remote import addresses
from nsi.data.remote.cache import Cache, Entry, Remote
from nsi.data.remote.download import AbsentError, DownloadError, UnreachableError
from nsi.data.remote.locate import OFFLINE_HINT
from nsi.data.settings import LimitError
from nsi.errors import InputError

OWN_TABLE_HINT = (
    "Give the series' own table of values, usually a supplementary file, as `expression`."
)


class Companions:
    """Adds the roles `counts` and `platform` to a manifest's files."""

    def __init__(self, files: dict[str, Entry], cache: Cache) -> None:
        self.files = files
        self.cache = cache
        self.warnings: list[str] = []
        self.awaited: list[str] = []  # where the user was told that a missing file would be found

    def fetch(self, platform: str | None, need_values: bool) -> None:
        header = self._header()
        if header:
            platform = choose_platform(header.accession or "The series", header.platforms, platform)
            if assay_kind(header.series.get("type", []), header.has_values) == "sequencing":
                # A sequencer's platform record names no genes.
                if not header.has_values and "expression" not in self.files:
                    self._counts(header, need_values)
                return
            if header.format is Format.FAMILY:
                self._annotation(addresses.annotations(platform)[:1], warn=False)
                return
        if platform:
            self._annotation(addresses.annotations(platform))

    def _header(self) -> Header | None:
        limits = self.cache.limits
        if "matrix" in self.files:
            return read_header(Path(str(self.files["matrix"]["path"])), limits)
        if "samples" in self.files:
            sheet = Path(str(self.files["samples"]["path"]))
            if detect_format(sheet, limits) in SERIES_FORMATS:
                return read_header(sheet, limits)
        return None

    def _counts(self, header: Header, need_values: bool) -> None:
        taxa = header.series.get("sample_taxid") or ["9606"]
        taxon = next((taxon for taxon in addresses.COUNTED_TAXA if taxon in taxa), None)
        problem = f"{header.accession} is a sequencing series with no table of values"
        if taxon is None or not header.accession:
            problem += ", and NCBI computes counts for human and mouse series only."
        else:
            remote = addresses.counts(header.accession, taxon)
            try:
                self.files["counts"] = self.cache.get(remote, absent_retries=2)
            except AbsentError as error:
                problem += f", and NCBI has no counts for it. {error}"
            except DownloadError as error:
                problem += f". {error}\n{self.cache.advice(remote)}\n{OFFLINE_HINT}"
            else:
                self._annotation([addresses.count_genes(taxon)])
                return
        if need_values:
            raise InputError(f"{problem}\n{OWN_TABLE_HINT}")
        self.warnings.append(problem)

    def _annotation(self, remotes: list[Remote], warn: bool = True) -> None:
        """Take the first of `remotes` that can be had. Having none never stops a run."""
        failures = []
        self.cache.client.brief = True
        try:
            entry = next(filter(None, map(self.cache.find, remotes)), None)
            for remote in remotes if entry is None else ():
                try:
                    entry = self.cache.get(remote, absent_retries=1)
                    break
                except DownloadError as error:
                    failures.append((remote, error))
                    if isinstance(error, UnreachableError):
                        break
        except LimitError as error:
            self.warnings.append(f"The annotation was left out: {error}")
            return
        if entry:
            self.files["platform"] = entry
        elif warn and "annotation" not in self.files:
            existing = [remote for remote, error in failures if not isinstance(error, AbsentError)]
            for remote in remotes:
                names = dict.fromkeys((remote.name, remote.name.removesuffix(".gz")))
                self.awaited += [str(self.cache.folder / name) for name in names]
            causes = " ".join(str(error) for _, error in failures)
            advice = self.cache.advice((existing or remotes)[0]).replace("To go on", "For symbols")
            self.warnings.append(f"GEO's gene annotation is not available. {causes} {advice}")
