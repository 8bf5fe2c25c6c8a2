"""Recognising NCBI Gene's table of a species, and the files that need it."""

import re
from contextlib import suppress
from pathlib import Path

from nsi.data.files.archives import open_members
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.stream import Stream, open_stream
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
    """Whether many of a file's first lines have an Entrez id where gene_info has it."""
    return len(_GENE_ID.findall(stream.head)) > stream.head.count(b"\n") / 4
