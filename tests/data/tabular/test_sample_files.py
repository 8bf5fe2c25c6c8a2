"""One file for each sample, as each tool writes it."""

import pandas as pd
import pytest
from geo_files import archive, write

from nsi.data.normalise.scale import detect_scale
from nsi.data.sources import read_any
from nsi.errors import InputError

COUNTS = {"S1": [110, 3], "S2": [220, 70]}
STAR = (
    "N_unmapped\t9\t9\t9\nN_multimapping\t9\t9\t9\nN_noFeature\t9\t999\t9\nN_ambiguous\t9\t9\t9\n"
)
SALMON = "Name\tLength\tEffectiveLength\tTPM\tNumReads\n"
TOOLS = {
    "two columns": ("{s}.csv", "gene,{s}\nG1,{a}\nG2,{b}\n"),
    "R's two columns": ("{s}.txt", '"x"\n"G1" {a}\n"G2" {b}\n'),
    "a title, no header": ("{s}.csv", "Sample 1\n\nG1,{a},\nG2,{b},\n"),
    "HTSeq": ("{s}.htseq.counts.gz", "G1\t{a}\nG2\t{b}\n__no_feature\t7\n__ambiguous\t8\n"),
    "old HTSeq": ("{s}_counts.out", "G1\t{a}\nG2\t{b}\nno_feature\t7\nalignment_not_unique\t8\n"),
    "HTSeq with names": ("{s}.txt", "G1\tTP53\t{a}\nG2\tAR\t{b}\n__no_feature\t\t7\n"),
    "featureCounts": (
        "{s}.featureCounts.txt",
        '# Program:featureCounts v2; Command:"featureCounts" "-a" "g.gtf"\n'
        "Geneid\tChr\tStart\tEnd\tStrand\tLength\tbam/{s}.bam\n"
        "G1\t1;1\t5;9\t8;20\t+;+\t15\t{a}\nG2\t2\t3\t9\t-\t6\t{b}\n",
    ),
    "STAR": ("{s}ReadsPerGene.out.tab", STAR + "G1\t{a}\t50\t60\nG2\t{b}\t20\t10\n"),
    "STAR, stranded": ("{s}_ReadsPerGene.out.tab", STAR + "G1\t99\t2\t{a}\nG2\t9\t1\t{b}\n"),
    "Salmon": ("{s}/quant.genes.sf", SALMON + "G1\t9\t8.5\t1.5\t{a}.000\nG2\t7\t6\t2.5\t{b}\n"),
    "kallisto": (
        "run/{s}/abundance.tsv",
        "target_id\tlength\teff_length\test_counts\ttpm\nG1\t9\t8\t{a}\t1.5\nG2\t7\t6\t{b}\t2\n",
    ),
    "RSEM": (
        "{s}.genes.results",
        "gene_id\ttranscript_id(s)\tlength\teffective_length\texpected_count\tTPM\tFPKM\n"
        "G1\tT1,T2\t9\t8\t{a}.00\t1.5\t3\nG2\tT3\t7\t6\t{b}.00\t2\t4\n",
    ),
    "RSEM's isoforms": (
        "{s}.isoforms.results",
        "transcript_id\tgene_id\tlength\teffective_length\texpected_count\tTPM\tFPKM\tIsoPct\n"
        "T1\tG1\t9\t8\t{a}\t1\t3\t100\nT2\tG2\t7\t6\t{b}\t2\t4\t100\nT3\tG1\t7\t6\t0\t0\t0\t0\n",
    ),
    "GDC": (
        "0a-{s}/{s}.rna_seq.augmented_star_gene_counts.tsv",
        "# gene-model: GENCODE v36\ngene_id\tgene_name\tgene_type\tunstranded\tstranded_first\t"
        "stranded_second\ttpm_unstranded\tfpkm_unstranded\tfpkm_uq_unstranded\n"
        "N_unmapped\t\t\t9\t9\t9\t\t\t\nN_ambiguous\t\t\t9\t9\t9\t\t\t\n"
        "G1\tTP53\tprotein_coding\t{a}\t1\t2\t3.5\t4.5\t5.5\n"
        "G2\tAR\tlncRNA\t{b}\t1\t2\t3.5\t4.5\t5.5\n",
    ),
}
CLUTTER = dict.fromkeys(
    ("README.txt", "MANIFEST.txt", "S1Log.final.out", "S1SJ.out.tab", ".DS_Store", "S1.bam"), "x"
)


def files_of(tool):
    name, text = TOOLS[tool]
    return {name.format(s=s): text.format(s=s, a=a, b=b) for s, (a, b) in COUNTS.items()}


def folder(tmp_path, files):
    for name, text in files.items():
        write(tmp_path / "data" / name, text)
    return tmp_path / "data"


@pytest.mark.parametrize("container", ["folder", "x.tar", "x.tar.gz", "x.zip"])
@pytest.mark.parametrize("tool", TOOLS)
def test_each_tool_in_each_container(tmp_path, tool, container):
    files = files_of(tool) | CLUTTER
    if container == "folder":
        path = folder(tmp_path, files)
    else:
        path = write(tmp_path / container, archive(files, container[2:5]))
    cohort = read_any(path)
    assert cohort.expression.T.to_dict("list") == COUNTS
    assert cohort.features.tolist() == ["G1", "G2"]
    assert detect_scale(cohort).name == "counts"


RSEM_LEAVES = "{s}.stat/{s}.cnt {s}.stat/{s}.model {s}.stat/{s}.theta {s}.temp/{s}_un.fq {s}.time"
STAR_LEAVES = (
    "{s}_STARgenome/sjdbInfo.txt {s}_STARgenome/sjdbList.out.tab {s}_STARgenome/geneInfo.tab "
    "{s}_STARpass1/SJ.out.tab {s}_STARtmp/readsCommand_read1 {s}Log.progress.out "
    "{s}Chimeric.out.junction {s}Unmapped.out.mate1"
)


@pytest.mark.parametrize(
    ("tool", "result", "leftovers"),
    [
        ("RSEM", "{s}.genes.results", f"{RSEM_LEAVES} {STAR_LEAVES}"),
        ("RSEM", "{s}/rsem.genes.results", "{s}/rsem.stat/rsem.cnt {s}/rsem.stat/rsem.theta"),
        ("STAR", "{s}ReadsPerGene.out.tab", STAR_LEAVES),
        ("STAR", "{s}/ReadsPerGene.out.tab", STAR_LEAVES.replace("{s}", "{s}/") + " {s}/flagstat"),
        ("HTSeq", "{s}.txt", STAR_LEAVES),
    ],
    ids=["RSEM", "RSEM in folders", "STAR", "STAR in folders", "HTSeq after STAR"],
)
def test_folders_as_the_tools_leave_them(tmp_path, tool, result, leftovers):
    files = {name.format(s=s): "1 2 3\n" for s in COUNTS for name in leftovers.split()}
    files |= zip((result.format(s=s) for s in COUNTS), files_of(tool).values(), strict=True)
    assert read_any(folder(tmp_path, files)).expression.T.to_dict("list") == COUNTS


@pytest.mark.parametrize("tool", ["HTSeq", "STAR", "Salmon", "RSEM", "GDC", "featureCounts"])
def test_one_samples_file_alone(tmp_path, tool):
    name, text = next(iter(files_of(tool).items()))
    assert read_any(write(tmp_path / name, text)).values.tolist() == [[110], [3]]


def test_many_files_keep_their_own_values(tmp_path):
    counts = {f"S{n}": [n, 100 + n] for n in range(1, 36)}
    files = {f"{sample}.txt": f"G1\t{a}\nG2\t{b}\n" for sample, (a, b) in counts.items()}
    assert read_any(folder(tmp_path, files)).expression.T.to_dict("list") == counts


def test_a_workbook_for_each_sample(tmp_path):
    for sample, counts in COUNTS.items():
        pd.Series(counts, ["G1", "G2"], name="reads").to_excel(tmp_path / f"{sample}.xlsx")
    assert read_any(tmp_path).expression.T.to_dict("list") == COUNTS


def test_a_sheet_names_the_files_and_may_lie_among_them(tmp_path):
    files = files_of("GDC")
    names = [name.partition("/")[2] for name in files]
    path = folder(tmp_path, files | {"a.tsv": f"File Name\tage\n{names[1]}\t2\n{names[0]}\t1\n"})
    cohort = read_any(path, samples=path / "a.tsv")
    assert cohort.trait("age").to_dict() == {"S1": 1, "S2": 2}
    assert cohort.symbols.tolist() == ["TP53", "AR"]


def test_rows_are_lined_up_by_id_and_counts_come_before_fpkm(tmp_path):
    files = {"S1.counts.txt": "G1\t110\nG2\t3\n", "S2.counts.txt": "G2\t70\nG1\t220\n"}
    files |= {f"{sample}.FPKM.txt": "G1\t1.5\nG2\t2.5\n" for sample in COUNTS}
    assert read_any(folder(tmp_path, files)).expression.T.to_dict("list") == COUNTS


def test_libraries_of_mixed_strandedness_are_counted_unstranded(tmp_path):
    first, second = (list(files_of(tool).items()) for tool in ("STAR", "STAR, stranded"))
    cohort = read_any(folder(tmp_path, dict([first[0], second[1]])))
    assert cohort.values.tolist() == [[110, 99], [3, 9]]
    assert "strandedness" in cohort.info["warnings"][0]


def transcripts(tmp_path, names):
    rows = "".join(f"{name}\t9\t8\t1\t{n}.5\n" for n, name in enumerate(names, start=1))
    return folder(tmp_path, {f"{sample}/quant.sf": SALMON + rows for sample in COUNTS})


@pytest.mark.parametrize("header", ["", "TXNAME,GENEID\n"])
def test_transcripts_are_summed_with_a_mapping(tmp_path, header):
    path = transcripts(tmp_path, [f"ENST0000000{n}.2" for n in (1, 2, 3)])
    assert "give a table of transcripts" in read_any(path).info["warnings"][0]
    mapping = header + "ENST00000003.1,TP53\nENST00000002.1,AR\nENST00000001.1,TP53\n"
    cohort = read_any(path, annotation=write(tmp_path / "map.csv", mapping))
    assert cohort.expression.loc["S1"].to_dict() == {"TP53": 5, "AR": 2.5}


def test_gencode_names_are_their_own_mapping(tmp_path):
    names = [f"ENST0000000{n}.1|ENSG00000009.1|-|-|AR-20{n}|AR|9|coding|" for n in (1, 2)]
    cohort = read_any(transcripts(tmp_path, names))
    assert (cohort.symbols.to_dict(), cohort.values.tolist()) == (
        {"ENSG00000009.1": "AR"},
        [[4, 4]],
    )


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.txt": "G1\t1\nG2\t2\n", "b.txt": "G1\t1\nG3\t2\n"}, "same features.*G2, G3"),
        ({"a.txt": "id\tTPM\nG1\t1\n", "b.txt": "id\tcount\nG1\t1\n"}, "different measures"),
        (dict.fromkeys(("a.txt", "b.txt"), "id\tx\ty\nG1\t1\t2\n"), "none is known as the value"),
        (dict.fromkeys(("GSM1_L1.txt", "GSM1_L2.txt"), "G1\t1\nG2\t2\n"), "GSM1 has several"),
        ({"a.txt": "G1\t1\nG2\t2\n", "b.txt": ""}, "b.txt in .* is empty"),
        ({"a.txt": "G\t1\n" * 100, "b.txt": "G\t1.5\n" * 100}, "whole numbers in a.txt"),
        (dict.fromkeys(("a.dat", "b.dat"), "\0\1\2"), "a.dat in .* is a binary file"),
        ({"a.CEL.gz": "x"}, "Affymetrix"),
        ({"a/matrix.mtx": "x", "a/genes.tsv": "x"}, "single-cell"),
        ({"a.tar.gz": "x", "b.tar.gz": "x"}, "further archives"),
    ],
)
def test_faults_are_named(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        read_any(write(tmp_path / "x.tar", archive(files)))


@pytest.mark.parametrize("kind", ["tar", "zip"])
def test_archives_cut_short_or_beyond_the_limits_are_refused(tmp_path, kind):
    rows = "".join(f"G{n}\t1\n" for n in range(20))
    packed = archive({f"{name}.txt": rows for name in "abc"}, kind)
    for length in (2048, 1600) if kind == "tar" else (len(packed) - 30, 200):
        with pytest.raises(InputError, match="truncated or damaged"):
            read_any(write(tmp_path / "x", packed[:length]))
    with pytest.raises(InputError, match="matrix_cells"):
        read_any(write(tmp_path / "x", packed), limits={"matrix_cells": 50})
    swelling = archive({f"{name}.txt.gz": "G\t1\n" * 10_000 for name in "abc"}, kind)
    with pytest.raises(InputError, match="file_gb"):
        read_any(write(tmp_path / "x", swelling), limits={"file_gb": 1e-4})


@pytest.mark.parametrize("kind", ["tar", "zip"])
def test_no_members_name_becomes_a_path(tmp_path, kind, monkeypatch):
    files = {"../S1.txt": "G1\t110\nG2\t3\n", f"{tmp_path}/S2.txt": "G1\t220\nG2\t70\n"}
    path = write(tmp_path / "in" / "x", archive(files, kind))
    monkeypatch.chdir(path.parent)
    assert read_any(path).expression.T.to_dict("list") == COUNTS
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [path]
