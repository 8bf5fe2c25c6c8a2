import gzip
import hashlib
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from geo_files import GDS_TEXT, family_text, matrix_text, platform_text, publish, row, write
from mirror import Body, ContentEncoded, Cut, Drop, IgnoreRange, Stall, Status, serve

from nsi.data.remote import download
from nsi.data.remote.fetch import fetch_dataset
from nsi.data.sources import load_dataset, read_geo
from nsi.errors import InputError

NAME = "GSE7_series_matrix.txt.gz"
SPEC = {"accession": "GSE7"}
ANNOTATION = platform_text("ID\tGene symbol", "p1\tESR1")
SEQUENCING = "Expression profiling by high throughput sequencing"
CAPTCHA = b'<!doctype html><html><div class="g-recaptcha"></div></html>'


@pytest.fixture
def geo(tmp_path):
    with serve(tmp_path / "geo") as mirror:
        yield mirror


@pytest.fixture
def resources(tmp_path):
    return tmp_path / "resources"


@pytest.fixture
def served(geo):
    """The bytes of a published matrix, long enough to arrive in several pieces."""
    values = np.random.default_rng(0).random((6000, 3)).tolist()
    table = ["\t".join(map(str, [f"p{i}", *cells])) for i, cells in enumerate(values)]
    publish(geo.folder, "GPL9.annot.gz", ANNOTATION)
    return publish(geo.folder, NAME, matrix_text(table=table)).read_bytes()


def load(spec, resources):
    return load_dataset(spec, fetch_dataset(spec, resources))


def test_manifest_and_second_fetch_without_requests(geo, served, resources):
    manifest = fetch_dataset({"accession": " gse7"}, resources)
    assert manifest["files"]["matrix"] == {
        "path": str(resources / NAME),
        "sha256": hashlib.sha256(served).hexdigest(),
        "address": f"{geo.url}/series/GSEnnn/GSE7/matrix/{NAME}",
    }
    assert len(geo.requests) == 2
    assert fetch_dataset(SPEC, resources) == json.loads(json.dumps(manifest))
    assert len(geo.requests) == 2
    assert load_dataset(SPEC, manifest).symbols["p1"] == "ESR1"


@pytest.mark.parametrize(
    "faults",
    [
        [Status(403)],
        [Status(404), Status(404)],
        [Status(429), Status(503)],
        [Stall(None)],
        [Cut(70_000), IgnoreRange()],
        [Cut(70_000), ContentEncoded()],
        [ContentEncoded()],
        [Body(b"<html>Busy</html>")],
        [Body(gzip.compress(matrix_text().encode()[:-30]))],
        [Body(gzip.compress(matrix_text().encode())[:-8] + bytes(8))],
        [Body(gzip.compress(matrix_text(accession="GSE8").encode()))],
    ],
)
def test_passing_faults_end_in_the_right_file(geo, served, resources, faults):
    geo.fail(NAME, *faults)
    fetch_dataset(SPEC | {"download": {"timeout": 0.5}}, resources)
    assert (resources / NAME).read_bytes() == served
    assert not geo.faults[NAME]


@pytest.mark.parametrize("fault", [Cut(70_000), Stall(70_000)])
def test_broken_transfer_is_resumed(geo, served, resources, fault):
    geo.fail(NAME, fault)
    fetch_dataset(SPEC | {"download": {"timeout": 0.5}}, resources)
    assert (resources / NAME).read_bytes() == served
    assert 0 < int(geo.asked(NAME)[1].range[6:-1]) <= 70_000


def test_retry_after_is_honoured(geo, served, resources, monkeypatch):
    pauses = []
    monkeypatch.setattr(download.time, "sleep", pauses.append)
    geo.fail(NAME, Status(500), Status(500), Status(429, {"Retry-After": "7"}))
    fetch_dataset(SPEC, resources)
    assert pauses == [0.001, 0.002, 7]


@pytest.mark.parametrize(
    ("fault", "cause", "tries"),
    [
        (Body(gzip.compress(matrix_text().encode())[:-8] + bytes(8)), "damaged", 3),
        (Body(b"<html>Busy</html>"), "web page", 3),
        (Body(CAPTCHA), "bot check", 1),
        (Status(500), "500", 3),
        (Cut(10), "cut", 3),
    ],
)
def test_lasting_faults_leave_nothing_in_the_cache(geo, served, resources, fault, cause, tries):
    geo.fail(NAME, *[fault] * 9)
    with pytest.raises(InputError, match=cause) as caught:
        fetch_dataset(SPEC | {"download": {"retries": 2}}, resources)
    assert str(resources / NAME) in str(caught.value)
    assert len(geo.asked(NAME)) == tries
    assert not list(resources.glob("GSE*"))


def test_killed_download_resumes(geo, served, resources):
    geo.fail(NAME, Stall(70_000))
    code = "import sys; from nsi.data.remote.fetch import fetch_dataset as f; "
    code += "f({'accession': 'GSE7'}, "
    unfinished = resources / ".state" / f"{NAME}.part"
    with subprocess.Popen([sys.executable, "-c", code + "sys.argv[1])", resources]) as job:
        while job.poll() is None and not (unfinished.exists() and unfinished.stat().st_size):
            time.sleep(0.01)
        job.kill()
    assert not (resources / NAME).exists()
    fetch_dataset(SPEC, resources)
    assert (resources / NAME).read_bytes() == served
    assert geo.asked(NAME)[1].range


@pytest.mark.parametrize(
    "left", [lambda data: data, lambda data: bytes(500), lambda data: data * 2]
)
def test_any_leftover_of_an_earlier_run_is_safe(geo, served, resources, left):
    write(resources / ".state" / f"{NAME}.part", left(served))
    fetch_dataset(SPEC, resources)
    assert (resources / NAME).read_bytes() == served


def test_simultaneous_jobs_download_once(geo, served, resources):
    with ThreadPoolExecutor(4) as pool:
        manifests = list(pool.map(lambda _: fetch_dataset(SPEC, resources), range(4)))
    assert all(manifest == manifests[0] for manifest in manifests)
    assert len(geo.asked(NAME)) == 1


def test_closed_port_names_the_address_and_the_ways_out(resources):
    with pytest.raises(InputError, match=r"127\.0\.0\.1 cannot be reached") as caught:
        fetch_dataset(SPEC, resources)
    for part in (os.environ["NSI_GEO_URL"], str(resources / NAME), "make example", "run --example"):
        assert part in str(caught.value)


def test_silent_server_is_given_up_on_in_time(geo, resources, monkeypatch):
    monkeypatch.setattr(download, "PATIENCE", 0.5)
    geo.fail("", *[Stall(None)] * 50)
    start = time.monotonic()
    with pytest.raises(InputError, match="no reply in time"):
        fetch_dataset(SPEC | {"download": {"timeout": 0.3, "retries": 40}}, resources)
    assert time.monotonic() - start < 3


def test_local_matrix_survives_a_silent_server_quickly(geo, tmp_path, resources, monkeypatch):
    monkeypatch.setattr(download, "BRIEF_PATIENCE", 0.2)
    geo.fail("", *[Stall(None)] * 9)
    path = write(tmp_path / "local.txt", matrix_text())
    read_geo(path)
    assert not geo.requests
    cohort = load({"matrix": str(path)}, resources)
    assert len(geo.requests) == 1
    assert "GPL9.annot.gz" in cohort.info["warnings"][0]


@pytest.mark.parametrize("name", [NAME, NAME.removesuffix(".gz")])
def test_copy_saved_by_hand_is_checked_and_used(resources, name):
    write(resources / name, matrix_text()[:-30])
    with pytest.raises(InputError, match=r"rejected.*truncated"):
        fetch_dataset(SPEC, resources)
    write(resources / name, matrix_text())
    assert load(SPEC, resources).values.shape == (2, 3)


def test_damaged_copy_is_replaced(geo, served, resources):
    fetch_dataset(SPEC, resources)
    (resources / NAME).write_bytes(served[:-1] + b"\1")
    fetch_dataset(SPEC, resources)
    assert (resources / NAME).read_bytes() == served


@pytest.mark.parametrize(
    ("page", "cause"),
    [
        (b'<html>Accession "GSE7" is currently private and is scheduled', "GSE7 is private"),
        (b'<html>Accession "GSE7" was deleted by the GEO staff on', "GSE7 was deleted"),
        (b"<html>Could not find a public or private accession", "GSE7 is unknown"),
        (CAPTCHA, "bot check"),
    ],
)
def test_missing_series_is_explained(geo, resources, page, cause):
    geo.fail("acc=GSE7", Body(page))
    with pytest.raises(InputError, match=cause):
        fetch_dataset(SPEC, resources)


def test_several_platforms_are_never_chosen_among(geo, resources):
    both = [row("!Series_platform_id", platform) for platform in ("GPL8", "GPL9")]
    for platform in ("GPL8", "GPL9"):
        name = f"GSE7-{platform}_series_matrix.txt.gz"
        publish(geo.folder, name, matrix_text(*both, platform=platform))
    for _ in ("before", "after one of them is in the cache"):
        with pytest.raises(InputError, match="GPL8, GPL9"):
            fetch_dataset(SPEC, resources)
        assert load(SPEC | {"platform": "GPL9"}, resources).info["platform"] == "GPL9"
    with pytest.raises(InputError, match="no samples on GPL1"):
        fetch_dataset(SPEC | {"platform": "GPL1"}, resources)


def test_split_matrix_is_used_whole_or_not_at_all(geo, resources, tmp_path):
    listing = row("!Series_sample_id", "GSM1 GSM2 ")
    for n in (1, 2):
        text = matrix_text(listing, samples=[f"GSM{n}"], table=[f"p1\t{n}"])
        publish(geo.folder, f"GSE7_series_matrix-{n}.txt.gz", text)
    assert load(SPEC, resources).values.tolist() == [[1, 2]]
    second = resources / "GSE7_series_matrix-2.txt.gz"
    assert read_geo(second).values.tolist() == [[1, 2]]
    (resources / "GSE7_series_matrix-1.txt.gz").unlink()
    with pytest.raises(InputError, match="one part"):
        read_geo(second)
    assert load(SPEC, resources).values.tolist() == [[1, 2]]


def test_family_file_and_gds_by_accession(geo, resources):
    publish(geo.folder, "GSE7_family.soft.gz", family_text())
    publish(geo.folder, "GDS5.soft.gz", GDS_TEXT)
    assert load(SPEC, resources).symbols.tolist() == ["ESR1", "AR"]
    assert load({"accession": "GDS5"}, resources).values.shape == (2, 2)


def test_annotation_falls_back_step_by_step(geo, resources, tmp_path):
    publish(geo.folder, NAME, matrix_text())
    geo.fail("acc=GPL9", Body(CAPTCHA))
    cohort = load(SPEC, resources)
    assert cohort.symbols.tolist() == ["", ""]
    assert "bot check" in cohort.info["warnings"][0] and "GPL9.txt" in cohort.info["warnings"][0]
    own = SPEC | {"annotation": str(write(tmp_path / "own.csv", "probe,gene\np2,AR\n"))}
    assert load(own, resources).symbols.tolist() == ["", "AR"]
    publish(geo.folder, "GPL9.txt.gz", ANNOTATION)
    geo.fail("acc=GPL9", ContentEncoded())
    assert load(own, resources).symbols.tolist() == ["ESR1", "AR"]
    assert not geo.asked("family")


def test_sequencing_series_takes_ncbi_counts(geo, resources):
    publish(geo.folder, NAME, matrix_text(table=[], kind=SEQUENCING))
    with pytest.raises(InputError, match=r"(?s)no counts.*`expression`"):
        fetch_dataset(SPEC, resources)
    counts = "GeneID\tGSM3\tGSM1\n2099\t30\t10\n367\t0\t1\n"
    publish(geo.folder, "GSE7_raw_counts_GRCh38.p13_NCBI.tsv.gz", counts)
    genes = 'GeneID\tSymbol\tDescription\n2099\tESR1\t5" end\n367\tAR\t"open\n'
    publish(geo.folder, "Human.GRCh38.p13.annot.tsv.gz", genes)
    cohort = load(SPEC, resources)
    assert cohort.expression["2099"].to_dict() == {"GSM1": 10, "GSM3": 30}
    assert cohort.symbols.tolist() == ["ESR1", "AR"]
    assert list(cohort.info["dropped_samples"]) == ["GSM2"]


def test_proxy_comes_from_the_environment(request, resources, monkeypatch):
    closed_port = os.environ["NSI_GEO_URL"]
    geo = request.getfixturevalue("geo")
    publish(geo.folder, NAME, matrix_text())
    with monkeypatch.context() as patch:
        patch.setenv("NSI_GEO_URL", closed_port)
        patch.setenv("http_proxy", geo.url)
        patch.delenv("no_proxy")
        patch.delenv("NO_PROXY")
        fetch_dataset(SPEC, resources)
    assert geo.requests[0].path.startswith(closed_port)


def test_download_job_stays_light(served, resources):
    code = (
        "import sys; from nsi.data import fetch, text; assert 'requests' not in sys.modules; "
        "fetch.fetch_dataset({'accession': 'GSE7'}, sys.argv[1]); "
        "assert not {'pandas', 'numpy', 'GEOparse'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, resources], check=True)


@pytest.mark.parametrize("fault", [Status(403), Status(404)], ids=str)
def test_passing_faults_do_not_bring_the_family_file_or_other_symbols(geo, resources, fault):
    publish(geo.folder, NAME, matrix_text())
    publish(geo.folder, "GSE7_family.soft.gz", family_text())
    publish(geo.folder, "GPL9.annot.gz", ANNOTATION)
    publish(geo.folder, "GPL9.txt.gz", ANNOTATION)
    for fragment in ("/matrix/", "annot"):
        geo.fail(fragment, *[fault] * 4)
    files = fetch_dataset(SPEC, resources)["files"]
    assert [entry["path"] for entry in files.values()] == [
        str(resources / name) for name in (NAME, "GPL9.annot.gz")
    ]


def test_a_busy_server_does_not_bring_other_symbols_for_good(geo, served, resources):
    publish(geo.folder, "GPL9.txt.gz", ANNOTATION.replace("ESR1", "ER"))
    geo.fail("annot", *[Status(503)] * 5)
    assert "503" in load(SPEC, resources).info["warnings"][0]
    assert load(SPEC, resources).symbols["p1"] == "ESR1"


def test_a_dropped_connection_is_not_taken_for_no_network(geo, served, tmp_path, resources):
    geo.fail("annot", Drop())
    spec = {"matrix": str(write(tmp_path / "local.txt", matrix_text()))}
    assert load(spec, resources).symbols["p1"] == "ESR1"
