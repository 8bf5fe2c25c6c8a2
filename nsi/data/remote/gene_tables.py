"""The table of gene names: the user's, or NCBI's, which is downloaded once."""

from pathlib import Path

from nsi.data.genes.gene_table import GeneTables
from nsi.data.settings import Spec
from nsi.errors import InputError


def gene_tables(spec: Spec, resources: str | Path = "resources") -> GeneTables:
    """A dataset's source of gene tables, which reads or downloads one only when it is asked.

    `spec` may set `gene_table`, `download` and `limits`. Simulated genes are in no table.
    """

    def download(taxon: str) -> Path:
        """Download NCBI's table of a species unless it is in `resources`, and give its path."""
        # Imported here, so that a job that needs no table loads no HTTP client.
        from nsi.data.remote import addresses
        from nsi.data.remote.optional import fetch_optional

        if not (remote := addresses.gene_info(taxon)):
            raise InputError(f"No table is known for the taxon {taxon}.")
        return Path(str(fetch_optional(remote, spec, Path(resources))["path"]))

    return GeneTables(spec.get("gene_table"), None if spec.get("simulated") else download)
