import bz2
import gzip

import numpy as np
import pytest
from geo_files import GDS_TEXT, VALUES, family_text, matrix_text, platform_text, row, tags, write

from nsi.data.cohort import Cohort
from nsi.data.files import stream
from nsi.data.sources import read_any, read_geo
from nsi.errors import InputError


@pytest.fixture
def read(tmp_path):
    return lambda content, **keys: read_geo(write(tmp_path / "series", content), **keys)


@pytest.mark.parametrize(
    "store",
    [
        bytes,
        gzip.compress,
        bz2.compress,
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.replace(b'"', b""),
        lambda data: data.decode().encode("utf-16"),
        lambda data: data.rstrip(),
        lambda data: gzip.compress(data[:50]) + gzip.compress(data[50:]),
    ],
)
def test_format_is_recognised_from_content(read, store):
    cohort = read(store(matrix_text(tags("age: 1", "age: 2", "age: 3")).encode()))
    assert cohort.values.tolist() == VALUES
    assert cohort.expression.index.tolist() == ["GSM1", "GSM2", "GSM3"]
    assert cohort.trait("age").tolist() == [1, 2, 3]
    assert (cohort.info["accession"], cohort.info["platform"]) == ("GSE7", "GPL9")


def test_missing_values_and_ids_that_look_like_other_things(read):
    table = ['"NA"\t\tnUll\t1', "001\tNA\tNaN\t", "12345678901234\t-Inf\t1e-3\tNULL"]
    cohort = read(matrix_text(table=table))
    assert cohort.features.tolist() == ["NA", "001", "12345678901234"]
    nan = np.nan
    np.testing.assert_array_equal(cohort.values, [[nan, nan, 1], [nan] * 3, [nan, 1e-3, nan]])
    assert "1 infinite value" in cohort.info["warnings"][0]


def test_each_cell_is_keyed_by_its_own_tag(read):
    cohort = read(
        matrix_text(
            tags("Age:44", "time: 10:30", "age: 46"),
            tags("time: 9:15", "", "no tag here"),
            tags("drug: a", "dose:1; site: left; arm;", "er (0: no, 1: yes): 1"),
            tags("drug: b", "", "age: 46"),
            tags("score: 7", "score: 8", "", channel=2),
        )
    )
    assert cohort.samples.drop(columns="title").fillna("").to_dict("list") == {
        "Age": ["44", "", "46"],
        "time": ["9:15", "10:30", ""],
        "drug": ["a; b", "", ""],
        "dose": ["", "1", ""],
        "site": ["", "left; arm", ""],
        "characteristics": ["", "", "no tag here"],
        "er (0: no, 1: yes)": ["", "", "1"],
        "score": ["7", "8", ""],
    }


def test_channels_that_disagree_have_to_be_told_apart(read):
    cohort = read(matrix_text(tags(*["age: 30"] * 3), tags("age: 1", "age: 2", "", channel=2)))
    with pytest.raises(InputError, match=r"age \(ch1\).*age \(ch2\)"):
        cohort.trait("age")
    assert cohort.trait("age (ch2)").tolist()[:2] == [1, 2]


def test_untidy_header_rows(read):
    text = matrix_text(
        row("!Sample_description", "one\r\ntwo\n\nthree", 'a 5" cut\tdeep', "x" * 3_000_000),
        "",
        tags("site: K@ln", "site: Zürich", "site: a\rb"),
        tags("age: 1", "age:\n2", "age: 3"),
    )
    cohort = read(text.encode().replace(b"@", b"\xf6"))
    assert cohort.samples["site"].tolist() == ["Köln", "Zürich", "a b"]
    assert cohort.samples["description"].tolist()[:2] == ["one two three", 'a 5" cut deep']
    assert cohort.trait("age").tolist() == [1, 2, 3]


def test_characteristics_follow_the_sample_not_the_position(read):
    text = matrix_text(tags("age: 1", "age: 2", "age: 3"))
    text = text.replace('"ID_REF"\t"GSM1"\t"GSM2"', '"ID_REF"\t"GSM2"\t"GSM1"')
    assert read(text).trait("age").to_dict() == {"GSM2": 2, "GSM1": 1, "GSM3": 3}


def _with_bad_crc(text):
    data = bytearray(gzip.compress(text.encode()))
    data[-6] ^= 1
    return bytes(data)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (matrix_text()[:-30], "truncated"),
        (matrix_text()[:100], "truncated"),
        (gzip.compress(matrix_text().encode())[:-20], "truncated"),
        (_with_bad_crc(matrix_text()), "damaged"),
        (_with_bad_crc(family_text()), "damaged"),
        (family_text().partition("^SAMPLE = GSM2")[0], "truncated.*GSM2"),
        (family_text().replace("001\t3\tP\n", ""), "GSM2 has 1 of its 2 rows"),
        (GDS_TEXT[:-20], "truncated"),
        (matrix_text(table=["p1\t1\t2", "p2\t1\t2\t3\t4"]), '"p1" has 3 cells'),
        (matrix_text(table=["p1\t1\tlow\t3"]), '"low" in row "p1", column "GSM2"'),
        (matrix_text(table=["p1\t1\t2,500\t3"]), '"2,500"'),
        (matrix_text(tags("age: 1", "age: 3")), "2 cells for 3 samples"),
        (matrix_text(samples=("GSM1", "GSM1", "GSM3")), "twice: GSM1"),
        ("<!DOCTYPE html><p>Hello</p>", "web page"),
        ("", "empty"),
        (b"\x89PNG\0\0\0", "binary"),
        ("id,a\nx,1\n", "as `expression`"),
        (platform_text("ID\tSymbol"), "as `annotation`"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_bad_files_are_refused_with_their_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("key", "value"), [("file_gb", 1e-7), ("line_mb", 2e-5), ("matrix_cells", 3)]
)
@pytest.mark.parametrize("text", [matrix_text(), family_text()], ids=["matrix", "family"])
def test_limits_name_their_setting(read, text, key, value):
    with pytest.raises(InputError, match=f"limits: {key}"):
        read(gzip.compress(text.encode()), limits={key: value})


def test_endless_line_is_refused_before_it_is_read(read):
    bomb = gzip.compress(b'!Series_title\t"') + gzip.compress(b"x" * 10_000_000) * 1000
    with pytest.raises(InputError, match="line longer than 5 MB"):
        read(bomb, limits={"line_mb": 5})


@pytest.mark.parametrize("threads", [1, 3])
def test_rows_keep_their_order_across_blocks(read, monkeypatch, threads):
    monkeypatch.setattr(stream, "BLOCK_BYTES", 301)
    values = np.random.default_rng(0).normal(size=(400, 3))
    table = ["\t".join(map(str, [f"p{i}", *cells])) for i, cells in enumerate(values.tolist())]
    cohort = read(matrix_text(table=table), threads=threads)
    np.testing.assert_array_equal(cohort.values, values)
    assert cohort.features.tolist() == [f"p{i}" for i in range(400)]


def test_family_file_lines_up_samples_by_id(read):
    cohort = read(family_text())
    np.testing.assert_array_equal(cohort.values, [[1.5, 3], [2, np.nan]])
    assert cohort.symbols.to_dict() == {"001": "ESR1", "NA": "AR"}
    assert cohort.trait("age").tolist() == [10, 20]


def test_family_file_on_two_platforms_needs_a_choice(read):
    before, _, after = family_text().rpartition("!Sample_platform_id = GPL9")
    text = f"{before}!Sample_platform_id = GPL10{after}"
    text = text.replace("!Series_platform_id", "!Series_platform_id = GPL10\n!Series_platform_id")
    with pytest.raises(InputError, match="GPL10, GPL9"):
        read(text)
    assert read(text, platform="gpl10").samples.index.tolist() == ["GSM2"]


def test_gds(read):
    cohort = read(GDS_TEXT)
    np.testing.assert_array_equal(cohort.values, [[1.5, np.nan], [2, 3]])
    assert cohort.symbols.tolist() == ["ESR1", ""]
    assert cohort.info["controls"] == ["p2"]
    assert cohort.trait("age").dropna().to_dict() == {"GSM2": 3}


def test_sequencing_series_has_samples_but_cannot_be_analysed(tmp_path):
    kind = "Expression profiling by high throughput sequencing"
    path = write(tmp_path / "m", matrix_text(table=[], kind=kind))
    assert read_geo(path).expression.shape == (3, 0)
    with pytest.raises(InputError, match="sequencing series"):
        read_any(path)


def test_sample_without_values_is_left_out_and_named(tmp_path):
    cohort = read_any(write(tmp_path / "m", matrix_text(table=["p1\t1\t\t2", "p2\t3\tnull\t4"])))
    assert cohort.values.tolist() == [[1, 2], [3, 4]]
    assert list(cohort.info["dropped_samples"]) == ["GSM2"]


@pytest.mark.parametrize(
    ("lines", "symbols"),
    [
        (["ID\tUniGene symbol\tGene symbol\tGO\tGO", 'p1\tx\tA///B\t#\t"', "p2"], ["A///B", ""]),
        (["ID\tGene Symbol", "P1\tA /// B", "p2\t---"], ["A///B", ""]),
        (["ID\tgene_assignment", "p1\tN1 // A // a /// N2 // A // a /// N3 // B"], ["A///B", ""]),
        (["ID\tGENE_NAME\tGENE_SYMBOL", "p2\tlong name\tB"], ["", "B"]),
        (["ID\tILMN_Gene\tSymbol", "p1\tOLD\tNEW"], ["NEW", ""]),
        (["ID\tILMN_Gene", "p1\tOLD"], ["OLD", ""]),
        (["ID\tGENE_NAME", "p1\ta long name"], ["", ""]),
    ],
)
def test_symbol_columns(read, tmp_path, lines, symbols):
    annotation = write(tmp_path / "platform", platform_text(*lines))
    assert read(matrix_text(), annotation=annotation).symbols.tolist() == symbols


def test_saved_cohort_is_memory_mapped_and_versioned(read, tmp_path):
    cohort = read(matrix_text(tags("age: 1", "", "age: NA")).replace("A test", "SIMULATED data"))
    cohort.save(tmp_path / "saved")
    loaded = Cohort.load(tmp_path / "saved")
    assert isinstance(loaded.values.base, np.memmap)
    assert np.shares_memory(loaded.expression.to_numpy(), loaded.values)
    assert loaded.expression.equals(cohort.expression) and loaded.samples.equals(cohort.samples)
    assert loaded.info == cohort.info and loaded.info["simulated"]
    assert loaded.subset(["GSM3", "GSM1"]).values.tolist() == [[3.5, 1.5], [6, 4]]
    description = tmp_path / "saved" / "cohort.json"
    description.write_text(description.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(InputError, match="format is 2"):
        Cohort.load(tmp_path / "saved")
