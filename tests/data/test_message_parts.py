"""Names and causes reach their users as data, so no punctuation in a name can mislead."""

import gzip
import pickle

import pytest
from geo_files import archive, deposit, matrix_text, publish, write
from mirror import serve

from nsi.data.errors import ExplainedError
from nsi.data.files.names import likely_content
from nsi.data.formats.geo import supplements
from nsi.data.remote import addresses
from nsi.data.remote.download import DownloadError, RefusedError
from nsi.data.remote.fetch import fetch_dataset
from nsi.data.remote.optional import fetch_optional
from nsi.data.sources import read_any
from nsi.errors import InputError
from nsi.report.inspection.one_cohort import describe

COUNTS = "G1\t110\nG2\t3\n__no_feature\t7\n"
SERIES = {"accession": "GSE7", "download": {"retries": 2}}


@pytest.fixture
def geo(tmp_path):
    with serve(tmp_path / "geo") as mirror:
        publish(mirror.folder, "GSE7_series_matrix.txt.gz", matrix_text())
        yield mirror


def test_a_file_without_a_table_is_not_downloaded_again(geo, tmp_path):
    publish(geo.folder, "GPL9.annot.gz", "^Annotation\n!Annotation_platform = GPL9\n")
    with pytest.raises(RefusedError, match=r": the reply has no table, .* holds no data\.$"):
        fetch_optional(addresses.annotations("GPL9")[0], SERIES, tmp_path / "resources")
    assert len(geo.asked("GPL9.annot.gz")) == 1


@pytest.mark.parametrize("member", ["Dr. Lee.txt", "it has no table.txt"])
def test_a_damaged_archive_is_retried_whatever_its_files_are_called(geo, tmp_path, member):
    damaged = archive({member: "<cut>"}).replace(b"<cut>", gzip.compress(COUNTS.encode())[:5])
    deposit(geo.folder, "GSE7_RAW.tar", damaged)
    with pytest.raises(DownloadError) as caught:
        fetch_optional(addresses.supplement("GSE7", "GSE7_RAW.tar"), SERIES, tmp_path / "resources")
    assert f": {member} in the reply is " in str(caught.value)
    assert "copy it again" not in str(caught.value)
    assert len(geo.asked("GSE7_RAW.tar")) == 3


def test_the_remedy_for_missing_symbols_keeps_the_name_of_the_folder(geo, tmp_path):
    resources = tmp_path / "To go on"
    write(resources / "GPL9.annot.gz", "")
    (note,) = fetch_dataset(SERIES, resources)["warnings"]
    assert f"A copy at hand was rejected: {resources / 'GPL9.annot.gz'} is empty." in note
    assert "\nFor symbols, save " in note and f"by hand as {resources / 'GPL9.annot.gz'}" in note


@pytest.mark.parametrize("name", ["counts in liver/P17.txt", "counts in liver/P17/counts.txt"])
@pytest.mark.parametrize("container", ["file", "folder", "archive"])
def test_a_lone_sample_is_named_by_its_path(tmp_path, name, container):
    if container == "archive":
        source = write(tmp_path / "data.tar", archive({name: COUNTS}))
    else:
        file = write(tmp_path / "data" / name, COUNTS)
        source = file if container == "file" else file.parent
    assert read_any(source).samples.index.tolist() == ["P17"]


def test_inspect_gives_the_whole_finding_on_a_column_with_a_full_stop(tmp_path):
    values = write(tmp_path / "values.csv", "gene,a,b,c\nESR1,1.5,2.5,3.5\nTP53,4.5,6.5,5.5\n")
    sheet = write(tmp_path / "sheet.csv", "sample,max. size\na,2 cm\nb,15 mm\nc,3 cm\n")
    lines = describe(values, samples=str(sheet)).splitlines()
    (line,) = [line for line in lines if "unclear" in line]
    assert line.endswith('"max. size" mixes units: "3 cm", "15 mm"')


def test_single_cell_formats_are_marked_alone_and_in_an_archive():
    assert likely_content("GSM1_matrix.mtx.gz").has_cells
    assert (
        not likely_content("GSE7_scRNA_table.txt").has_cells
        and not likely_content("GSM1.bam").has_cells
    )
    for file, has_cells in (("GSM1_matrix.mtx.gz", True), ("GSM1.bam", False)):
        (packed,) = supplements.describe(["GSE7_RAW.tar"], [file], "sequencing")
        assert packed.verdict.has_cells == has_cells


def test_an_explained_error_can_be_sent_to_another_process():
    error = pickle.loads(pickle.dumps(ExplainedError("It is empty.", "Copy it again.")))
    assert isinstance(error, InputError) and str(error) == "It is empty. Copy it again."
    assert (error.finding, error.advice) == ("It is empty.", "Copy it again.")
