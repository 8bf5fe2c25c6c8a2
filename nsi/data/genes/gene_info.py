"""Symbols for Entrez and Ensembl ids, from NCBI Gene's table of a species."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from nsi.data.files.archives import open_members
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.stream import Stream, open_stream
from nsi.data.files.text import decode
from nsi.data.settings import Limits
from nsi.errors import InputError

_GENE_ID = re.compile(rb'^"?\d+"?[\t,; ]|ENS[A-Z]*G\d{6}', re.MULTILINE)


def is_gene_info(head: bytes) -> bool:
    """Whether a file that starts with `head` is a gene_info table."""
    return head.startswith(b"#tax_id\tGeneID\tSymbol\t")


def may_hold_gene_ids(path: Path, limits: Limits) -> bool:
    """False if the first rows of a table, or of an archive's first files, have no such ids."""
    with suppress(InputError):  # its reader will say what is wrong with it
        kind = detect_format(path, limits)
        if kind is Format.TABLE:
            with open_stream(path, limits) as stream:
                return _has_gene_ids(stream)
        if kind is not Format.COLLECTION:
            return True
        with open_members(path, limits) as members:
            for member in members[:12]:
                with member.stream(limits) as stream:
                    if _has_gene_ids(stream):
                        return True
    return False


def _has_gene_ids(stream: Stream) -> bool:
    return len(_GENE_ID.findall(stream.head)) > stream.head.count(b"\n") / 4


def gene_symbols(stream: Stream, features: Sequence[str]) -> dict[str, str]:
    """Symbols by Ensembl id, and by Entrez id if the numbers among `features` are such ids."""
    by_entrez: dict[str, str] = {}
    by_ensembl: dict[str, list[str]] = defaultdict(list)
    stream.line()
    for block in iter(stream.block, b""):
        for row in decode(block).split("\n"):
            if len(cells := row.split("\t", 6)) > 5 and cells[2] != "NEWENTRY":
                by_entrez[cells[1]] = cells[2]
                for gene in re.findall(r"Ensembl:(\w+)", cells[5]):
                    by_ensembl[gene].append(cells[2])
    symbols = {gene: "///".join(dict.fromkeys(names)) for gene, names in by_ensembl.items()}
    numbers = [feature for feature in features if feature.isdecimal()]
    # Rows numbered 1, 2, 3 would all find a gene.
    are_serial = len(numbers) > 2 and max(map(int, numbers)) < 2 * len(numbers)
    are_known = sum(number in by_entrez for number in numbers) > 0.6 * len(numbers)
    return symbols | by_entrez if are_known and not are_serial else symbols
