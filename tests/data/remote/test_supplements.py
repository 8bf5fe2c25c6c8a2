"""A sequencing series from its accession, with the files that its submitters deposited."""

import os

import pytest
from geo_files import archive, deposit, matrix_text, publish, row, tags, write
from mirror import Body, Cut, Drop, Status, serve

from nsi.data.formats.geo.supplements import choose, describe
from nsi.data.normalise.plan import normalise
from nsi.data.remote import supplementary
from nsi.data.remote.fetch import fetch_dataset
from nsi.data.sources import load_dataset, read_geo
from nsi.errors import InputError

SEQUENCING = "Expression profiling by high throughput sequencing"
COUNTS = {"GSM1": [10, 100], "GSM2": [20, 200], "GSM3": [30, 300]}
GENE_INFO = (
    "#tax_id\tGeneID\tSymbol\tLocusTag\tSynonyms\tdbXrefs\tchromosome\n"
    "10090\t13982\tEsr1\t-\tER\tMGI:MGI:1|Ensembl:ENSMUSG00000019768\t10\n"
    "10090\t11835\tAr\t-\t-\tEnsembl:ENSMUSG00000046532\tX\n"
    + "".join(f"10090\t{n}\tLow{n}\t-\t-\t-\t1\n" for n in (1, 2, 3))
)
MOUSE = row("!Series_sample_taxid", "10090")


@pytest.fixture
def geo(tmp_path):
    with serve(tmp_path / "geo") as mirror:
        yield mirror


@pytest.fixture
def load(tmp_path):
    def run(**keys):
        spec = {"accession": "GSE7"} | keys
        return load_dataset(spec, fetch_dataset(spec, tmp_path / "resources"))

    return run


def table(first="GSM1", second="GSM2", third="GSM3", genes=("ESR1", "AR")):
    """The samples are never in GEO's order."""
    return f"gene\t{third}\t{first}\t{second}\n{genes[0]}\t30\t10\t20\n{genes[1]}\t300\t100\t200\n"


def series(geo, files, *extra, name="GSE7", **options):
    """Publish a series without a table. Its record gives addresses that are long gone."""
    listed = [row("!Series_supplementary_file", f"ftp://gone.invalid/old/{file}") for file in files]
    text = matrix_text(*listed, *extra, table=[], kind=SEQUENCING, **options)
    publish(geo.folder, f"{name}_series_matrix.txt.gz", text)
    for file, content in files.items():
        deposit(geo.folder, file, content)


def own_files(pattern):
    return row("!Sample_supplementary_file_1", *(pattern.format(sample) for sample in COUNTS))


def sample_files():
    return {f"{s}_x.txt.gz": f"ESR1\t{a}\nAR\t{b}\n" for s, (a, b) in COUNTS.items()}


def counts(cohort):
    return cohort.expression.T.to_dict("list")


@pytest.mark.parametrize(
    "files",
    [
        "raw_counts.txt.gz TPM.txt.gz normalized_counts.txt.gz RAW.tar",
        "genes.ec.tsv.gz genes.tpm.tsv.gz",
        "gene_counts.csv.gz transcript_counts.csv.gz",
        "gene_TPM.txt.gz gene_FPKM.txt.gz DESeq2_results.xlsx",
        "readCounts.xlsx sample_metadata.csv.gz counts.rds.gz tracks.bw",
        "phenotypeA_counts.txt.gz phenotypes.txt.gz",
        "mydata.txt.gz A_vs_B.txt.gz README.txt",
    ],
)
def test_the_first_of_these_is_chosen(files):
    names = [f"GSE7_{name}" for name in files.split()]
    assert choose(describe(names[::-1], [], "sequencing"))[0].name == names[0]


@pytest.mark.parametrize(
    "files",
    [
        "counts_liver.txt.gz counts_lung.txt.gz",
        "matrix.mtx.gz barcodes.tsv.gz genes.tsv.gz",
        "scRNAseq_counts.csv.gz",
        "all.h5ad",
        "DEGs.xlsx",
    ],
)
def test_none_of_these_is_chosen(files):
    assert choose(describe([f"GSE7_{name}" for name in files.split()], [], "sequencing"))[0] is None


def test_raw_counts_are_taken_and_the_reason_is_recorded(geo, load):
    series(geo, {"GSE7_tpm.txt.gz": "unread", "GSE7_counts.txt.gz": table()})
    cohort = load()
    assert counts(cohort) == COUNTS
    assert not geo.asked("tpm")
    assert [(s["name"], s["usable"]) for s in cohort.info["supplements"]] == [
        ("GSE7_tpm.txt.gz", True),
        ("GSE7_counts.txt.gz", True),
    ]
    source = normalise(cohort, {"drop_constant": False})[0].info["decisions"][0]
    assert (source["step"], source["value"]) == (
        "source",
        "the submitters' file GSE7_counts.txt.gz",
    )
    assert "NCBI has no counts" in source["reason"] and "raw counts" in source["reason"]


def test_doubt_lists_the_files_and_supplementary_settles_it(geo, load):
    series(geo, {"GSE7_counts_a.txt": "x" * 2048, "GSE7_counts_b.txt.gz": table()})
    with pytest.raises(InputError, match=r"(?s)GSE7_counts_a.txt \(2.0 kB\).*`supplementary`"):
        load()
    assert not geo.asked("counts_a")
    assert counts(load(supplementary="GSE7_counts_b.txt")) == COUNTS
    with pytest.raises(InputError, match=r'(?s)no supplementary file "c.txt".*GSE7_counts_a'):
        load(supplementary="c.txt")


def test_supplementary_overrides_ncbi_counts(geo, load):
    series(geo, {"GSE7_counts.txt.gz": table()})
    publish(geo.folder, "GSE7_raw_counts_GRCh38.p13_NCBI.tsv.gz", table("GSM2", "GSM1"))
    assert counts(load())["GSM1"] == COUNTS["GSM2"]
    assert counts(load(supplementary="GSE7_counts.txt.gz")) == COUNTS


def both_sources(geo):
    series(geo, {"GSE7_fpkm.txt.gz": table("GSM2", "GSM1")})
    publish(geo.folder, "GSE7_raw_counts_GRCh38.p13_NCBI.tsv.gz", table())


@pytest.mark.parametrize("codes", [[403] * 4, [404] * 4, [503] * 4 + [404]], ids=str)
def test_a_passing_fault_does_not_change_the_source(geo, load, codes):
    both_sources(geo)
    geo.fail("raw_counts", *map(Status, codes))
    assert counts(load()) == COUNTS


@pytest.mark.parametrize("code", [403, 503])
def test_a_lasting_fault_is_not_taken_for_absence(geo, load, code):
    both_sources(geo)
    for _ in ("with nothing at hand", "with the submitters' file"):
        geo.fail("raw_counts", *[Status(code)] * 5)
        with pytest.raises(InputError, match=rf"(?s){code}.*GSE7_fpkm.txt.gz"):
            load()
        load(supplementary="GSE7_fpkm.txt.gz")
    geo.fail("", *[Drop()] * 20)
    assert "NCBI may have counts" in load().info["warnings"][0]


def test_an_absence_is_established_once_and_holds_offline(geo, load):
    series(geo, {"GSE7_counts.txt.gz": table()})
    first = load().info
    assert load().info == first
    assert len(geo.asked("raw_counts")) == 5 + 1
    geo.fail("", *[Drop()] * 20)
    assert load().info == first


@pytest.mark.parametrize(
    "fault", [Status(403), Status(404), Cut(150), Body(b"<html>Busy</html>")], ids=str
)
def test_a_fault_in_the_listing_does_not_change_the_choice(geo, load, fault):
    series(geo, {"GSE7_fpkm.txt.gz": table("GSM2", "GSM1")})
    deposit(geo.folder, "GSE7_counts.txt.gz", table())  # newer than the series' record
    geo.fail("suppl/", *[fault] * 4)
    assert counts(load()) == COUNTS


@pytest.mark.parametrize("fault", [Status(403), Cut(150), Body(b"<html>Busy</html>")], ids=str)
def test_without_the_listing_the_file_that_the_record_names_is_taken(geo, load, fault):
    series(geo, {"GSE7_counts.txt.gz": table()})
    geo.fail("suppl/", *[fault] * 5)
    cohort = load()
    assert counts(cohort) == COUNTS
    assert any("suppl/: " in own and "`supplementary`" in own for own in cohort.info["warnings"])


def test_without_the_listing_a_record_that_names_no_file_is_not_believed(geo, load):
    series(geo, {})
    deposit(geo.folder, "GSE7_counts.txt.gz", table())
    geo.fail("suppl/", *[Status(403)] * 5)
    with pytest.raises(InputError, match=r"suppl/: .*403.*Try again later"):
        load()


def test_a_table_of_a_few_samples_is_not_taken_unasked(geo, load):
    series(geo, {"GSE7_counts.txt": "gene\tGSM1\nA\t1\nB\t2\n", "GSE7_tpm.txt": table()})
    with pytest.raises(InputError, match=r"only 1 of the 3 samples.*GSE7_tpm.txt"):
        load()


@pytest.mark.parametrize(
    ("member", "cause"),
    [
        ("{}.CEL.gz", "Affymetrix"),
        ("{}_Grn.idat.gz", "Illumina"),
        ("{}.RCC.gz", "NanoString"),
        ("{}.bam", "count them by gene"),
        ("{}_matrix.mtx.gz", "single-cell"),
        ("{}_filtered_feature_bc_matrix.h5", "single-cell"),
        ("{}.tar.gz", "further archives"),
    ],
)
def test_raw_files_are_refused_by_name(geo, load, member, cause):
    series(geo, {"GSE7_RAW.tar": "unread"}, own_files(member))
    for keys in ({}, {"supplementary": "GSE7_RAW.tar"}):
        with pytest.raises(InputError, match=cause):
            load(**keys)
    assert not geo.asked("RAW.tar")


def test_the_file_list_tells_what_an_archive_holds(geo, load):
    series(geo, {"GSE7_RAW.tar": "unread"})
    listing = "#Archive/File\tName\tTime\tSize\tType\nFile\tGSM1.bam\t0\t9\tBAM\n"
    write(geo.folder / "series/GSEnnn/GSE7/suppl/filelist.txt", listing)
    with pytest.raises(InputError, match="BAM"):
        load()
    assert not geo.asked("RAW.tar")


def test_a_huge_file_of_unknown_content_is_not_downloaded(geo, load):
    series(geo, {"GSE7_data.txt": ""})
    os.truncate(geo.folder / "series/GSEnnn/GSE7/suppl/GSE7_data.txt", 3 << 30)
    with pytest.raises(InputError, match=r"(?s)too large.*3.2 GB.*`supplementary`"):
        load()
    assert not geo.asked("GSE7_data")


def test_archive_of_a_file_for_each_sample(geo, load):
    series(geo, {"GSE7_RAW.tar": archive(sample_files())}, own_files("{}_x.txt.gz"))
    assert counts(load()) == COUNTS


def test_tables_are_fetched_singly_from_an_archive_swollen_by_tracks(geo, load, monkeypatch):
    monkeypatch.setattr(supplementary, "_LARGEST_MIXED_ARCHIVE", 1)
    tracks = own_files("{}.bw").replace("file_1", "file_2")
    series(geo, {"GSE7_RAW.tar": "unread"}, own_files("{}_x.txt.gz"), tracks)
    for name, text in sample_files().items():
        deposit(geo.folder, name, text)
    assert counts(load()) == COUNTS
    assert not geo.asked("RAW.tar")


NAMES = ("a-1", "b-2", "c-3")
FIELDS = {
    "source name": ([row("!Sample_source_name_ch1", *NAMES)], NAMES),
    "second description": (
        [row("!Sample_description", *"xxx"), row("!Sample_description", *NAMES)],
        NAMES,
    ),
    "tagged description": ([row("!Sample_description", *(f"Library: {n}" for n in NAMES))], NAMES),
    "characteristic": ([tags(*(f"library: {n}" for n in NAMES))], ("a.1", "b.2", "c.3")),
    "file name": (
        [row("!Sample_supplementary_file", *(f"GSM{n[-1]}_{n}.counts.txt.gz" for n in NAMES))],
        [f"aligned/{n}.sorted.bam" for n in NAMES],
    ),
    "title without its space": ([], ("Title1", "Title2", "Title3")),
    "accession within": ([], ("x_GSM1", "x_GSM2", "x_GSM3")),
}


@pytest.mark.parametrize("field", FIELDS)
def test_columns_are_matched_by_any_field(geo, load, field):
    rows, columns = FIELDS[field]
    series(geo, {"GSE7_counts.txt": table(*columns)}, *rows)
    assert counts(load()) == COUNTS


def test_names_within_titles_match_with_a_warning(tmp_path):
    text = matrix_text(table=[], kind=SEQUENCING)
    for number, title in enumerate(("Liver, P1 (day 2)", "Liver, P10", "Lung P11"), start=1):
        text = text.replace(f"title {number}", title)
    values = write(tmp_path / "x.txt", table("P1", "P10", "P11"))
    cohort = read_geo(write(tmp_path / "m.txt", text), expression=values)
    assert counts(cohort) == COUNTS
    assert '"P11" to "Lung P11"' in cohort.info["warnings"][0]


@pytest.mark.parametrize("columns", [("p", "q", "r"), ("1", "2", "3")])
def test_never_by_position_but_by_a_sheet(geo, load, tmp_path, columns):
    series(geo, {"GSE7_counts.txt": table(*columns)}, tags(*(f"age: {n}" for n in (2, 3, 1))))
    with pytest.raises(InputError, match=rf'"{columns[2]}".*"GSM.".*"title 1".*`samples`'):
        load()
    lines = (f"{sample},{column}\n" for sample, column in zip(COUNTS, columns, strict=True))
    sheet = write(tmp_path / "map.csv", "gsm,column\n" + "".join(lines))
    assert counts(load(samples=str(sheet))) == COUNTS


def test_fields_that_disagree_are_not_chosen_between(geo, load):
    rows = row("!Sample_source_name_ch1", *NAMES), row("!Sample_description", *NAMES[::-1])
    series(geo, {"GSE7_counts.txt": table(*NAMES)}, *rows)
    with pytest.raises(InputError, match="`sample_column: source_name` or"):
        load()
    assert counts(load(sample_column="source_name")) == COUNTS


def two_sequencers(geo, text):
    both = [row("!Series_platform_id", platform) for platform in ("GPL8", "GPL9")]
    for platform, samples in (("GPL8", ["GSM1", "GSM2"]), ("GPL9", ["GSM3"])):
        options = {"name": f"GSE7-{platform}", "platform": platform, "samples": samples}
        series(geo, {"GSE7_counts.txt": text}, *both, **options)


def test_two_sequencers_are_one_dataset(geo, load, tmp_path):
    two_sequencers(geo, table())
    for _ in ("downloaded", "at hand"):
        cohort = load()
        assert counts(cohort) == COUNTS
        assert cohort.samples["platform"].tolist() == ["GPL8", "GPL8", "GPL9"]
    assert list(counts(load(platform="GPL8"))) == ["GSM1", "GSM2"]
    sheet = write(tmp_path / "s.csv", "id,Platform\nGSM1,a\nGSM2,a\nGSM3,a\n")
    assert load(samples=str(sheet)).info["platform"] == "GPL8, GPL9"


@pytest.mark.parametrize("code", [403, 404, 429, 503])
def test_a_busy_server_does_not_ask_for_the_platform(geo, load, code):
    two_sequencers(geo, table())
    if code != 404:
        geo.fail("GPL9_series", *[Status(code)] * 5)
        with pytest.raises(InputError, match=f"answered {code}"):
            load()
    geo.fail("GPL9_series", Status(code))
    assert counts(load()) == COUNTS


def refuse_listing(geo, times):
    geo.fail("series_matrix", *[None] * 99)  # the files in the folder are still served
    geo.fail("matrix/", *[Status(403)] * times)


@pytest.mark.parametrize(("refusals", "has_record"), [(7, False), (99, True)])
def test_the_platforms_are_found_though_the_listing_is_refused(geo, load, refusals, has_record):
    two_sequencers(geo, table())
    if has_record:
        record = "^SERIES = GSE7\r\n!Series_platform_id = GPL8\r\n!Series_platform_id = GPL9\r\n"
        write(geo.folder / "query/GSE7.txt.gz", record)
    refuse_listing(geo, refusals)
    assert counts(load()) == COUNTS


def test_a_refused_listing_names_no_file_that_may_not_exist(geo, load):
    two_sequencers(geo, table())
    refuse_listing(geo, 99)
    with pytest.raises(InputError, match=r"matrix/: .*403.*`platform`") as caught:
        load()
    assert "GSE7_series_matrix" not in str(caught.value)
    assert list(counts(load(platform="GPL8"))) == ["GSM1", "GSM2"]


def test_a_table_of_one_sequencer_asks_for_the_platform(geo, load):
    two_sequencers(geo, "gene\tGSM1\tGSM2\nA\t1\t2\nB\t3\t4\n")
    with pytest.raises(InputError, match="GPL8, GPL9"):
        load()


@pytest.mark.parametrize(
    "genes", [("13982", "11835"), ("ENSMUSG00000019768.4", "ENSMUSG00000046532.1"), ("Esr1", "Ar")]
)
def test_mouse_genes_are_named_from_gene_info_when_they_need_it(geo, load, genes):
    series(geo, {"GSE7_counts.txt": table(genes=genes)}, MOUSE)
    publish(geo.folder, "Mus_musculus.gene_info.gz", GENE_INFO)
    assert load().symbols.tolist() == ["Esr1", "Ar"]
    assert bool(geo.asked("gene_info")) == (genes[0] != "Esr1")
    assert not geo.asked("annot")


def test_row_numbers_are_no_entrez_ids_and_gene_info_may_be_absent(geo, load):
    series(geo, {"GSE7_counts.txt": table(genes=("1", "2")) + "3\t1\t2\t3\n"}, MOUSE)
    assert "Mus_musculus.gene_info.gz" in load().info["warnings"][0]
    publish(geo.folder, "Mus_musculus.gene_info.gz", GENE_INFO)
    assert load().symbols.tolist() == ["", "", ""]


def test_a_transfer_that_advances_does_not_run_out_of_retries(geo, load):
    series(geo, {"GSE7_RAW.tar": archive(sample_files())}, own_files("{}_x.txt.gz"))
    geo.fail("RAW.tar", *[Cut(0)] * 2)
    with pytest.raises(InputError, match="broke off"):
        load(download={"retries": 1})
    geo.fail("RAW.tar", *[Cut(1000)] * 10)
    assert counts(load(download={"retries": 1})) == COUNTS
    assert geo.asked("RAW.tar")[-1].range == "bytes=10000-"
