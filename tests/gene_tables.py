"""A small gene table in NCBI's and HGNC's layouts."""

import gzip

# symbol, Entrez id, former symbols, aliases
GENES = [
    ("TP53", 7157, "", "P53"),
    ("ERBB2", 2064, "NGL", "HER2|NEU"),
    ("NEU1", 4758, "", "NEU"),
    ("SEPTIN2", 4735, "SEPT2", ""),
    ("HLA-A", 3105, "", ""),
    ("AR", 367, "", ""),
    ("AREG", 374, "", "AR"),
]


def ensembl(entrez, prefix="ENSG"):
    return f"{prefix}{entrez:011d}"


def write_gene_info(path, genes=GENES, taxon=9606, prefix="ENSG"):
    lines = ["#tax_id\tGeneID\tSymbol\tLocusTag\tSynonyms\tdbXrefs\tdescription"]
    for symbol, entrez, *others in genes:
        synonyms = "|".join(filter(None, others)) or "-"
        links = f"MIM:1|Ensembl:{ensembl(entrez, prefix)}"
        lines.append(f'{taxon}\t{entrez}\t{symbol}\t-\t{synonyms}\t{links}\t5" end')
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress("\n".join([*lines, ""]).encode()))
    return path


def write_hgnc(path, genes=GENES):
    lines = ["hgnc_id,symbol,prev_symbol,alias_symbol,entrez_id,ensembl_gene_id,status"]
    for number, (symbol, entrez, former, aliases) in enumerate(genes):
        lines.append(
            f"HGNC:{number},{symbol},{former},{aliases},{entrez},{ensembl(entrez)},Approved"
        )
    path.write_text("\n".join([*lines, "HGNC:999,HER2,,,,,Entry Withdrawn", ""]))
    return path
