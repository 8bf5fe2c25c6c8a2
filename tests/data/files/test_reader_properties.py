import gzip
import io
import os
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from geo_files import GDS_TEXT, family_text, matrix_text, tags, write
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from nsi.data.normalise.plan import normalise
from nsi.data.sources import read_any, read_geo
from nsi.errors import InputError
from nsi.report.inspection.one_cohort import describe

EXAMPLES = int(os.environ.get("NSI_EXAMPLES", 60))  # raise it for a longer search
NUMBERS = st.floats(allow_infinity=False) | st.integers(-9999, 9999).map(lambda n: n / 1000)
MATRICES = arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=6), elements=NUMBERS)
IDS = st.text("01NAaé_-./ ", min_size=1, max_size=6).map(str.strip).filter(bool)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("random")


@settings(max_examples=EXAMPLES)
@given(MATRICES, st.data())
def test_random_series_reads_back(folder, values, data):
    features, samples = values.shape
    ids = data.draw(st.lists(IDS, min_size=features, max_size=features, unique=True))
    ages = data.draw(st.lists(st.none() | st.integers(0, 98), min_size=samples, max_size=samples))
    gap = data.draw(st.sampled_from(["", "null", "NULL", "NA", "NaN"]))
    table = [
        "\t".join([f'"{name}"', *(gap if np.isnan(x) else repr(x) for x in cells)])
        for name, cells in zip(ids, values.tolist(), strict=True)
    ]
    # As on GEO, the later tag moves up a row where the first is lacking.
    cells = [["sex: F", ""] if age is None else [f"age: {age}", "sex: F"] for age in ages]
    rows = [tags(*row) for row in zip(*cells, strict=True)]
    text = matrix_text(*rows, table=table, samples=[f"GSM{i}" for i in range(samples)])
    cohort = read_geo(write(folder / "series.gz", text))
    np.testing.assert_array_equal(cohort.values, values)
    assert cohort.features.tolist() == ids
    assert (cohort.samples["sex"] == "F").all()
    if any(age is not None for age in ages):
        np.testing.assert_array_equal(cohort.trait("age"), np.array(ages, dtype=float))


@settings(max_examples=EXAMPLES)
@given(MATRICES, st.sampled_from([",.", "\t.", ";,", "\t,"]), st.booleans())
def test_random_table_reads_back(folder, values, marks, turned):
    values = np.vstack([values, np.full(values.shape[1], 0.5)])  # no sample is empty
    samples = [f"GSM{i}" for i in range(values.shape[1])]
    table = pd.DataFrame(values, [f"g{i}" for i in range(len(values))], samples)
    (table.T if turned else table).to_csv(folder / "table", sep=marks[0], decimal=marks[1])
    cohort = read_any(folder / "table")
    np.testing.assert_array_equal(cohort.values, values)
    assert cohort.samples.index.tolist() == samples


def _binary(method):
    file = io.BytesIO()
    getattr(pd.DataFrame({"GSM1": [1.5, 2], "GSM2": [3, 4]}, ["p1", "p2"]), method)(file)
    return file.getvalue()


MATRIX = matrix_text(tags("age: 1", "age: 2 y", "age: 3")).encode()
TABLE = b'id,symbol,GSM1,GSM2\n"p1",AR,1.5,2\np2,"A, B",NA,4e1\np3,ESR1,5,6\n'
ORIGINALS = {
    "matrix": MATRIX,
    "family": family_text().encode(),
    "gds": GDS_TEXT.encode(),
    "table": TABLE,
    "sheet": b'id;age;site\nGSM1;4,5;"a; b"\nGSM2;50;c\nGSM3;;c\n',
    "xlsx": _binary("to_excel"),
    "parquet": _binary("to_parquet"),
}
PIECES = st.sampled_from([*(bytes([b]) for b in b'\t\n\r",;!^#=:\0\xff.-e9 '), b""])
EDITS = st.tuples(st.integers(0, 9973), st.sampled_from([0, 1, 1, 7, 40, 10_000]), PIECES)


def mutated(data, edits):
    for seed, length, piece in edits:
        start = seed * 7919 % (len(data) + 1)
        data = data[:start] + piece + data[start + length :]
    return data


@pytest.mark.long
@pytest.mark.parametrize("kind", ORIGINALS)
@settings(max_examples=EXAMPLES)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_mutated_files_raise_only_our_error(folder, kind, edits):
    path = write(folder / "mutated", mutated(ORIGINALS[kind], edits))
    with suppress(InputError):
        normalise(read_any(path), {})
    with suppress(InputError):
        describe(path)
    for key in ("samples", "annotation") if kind in ("table", "sheet", "parquet") else ():
        with suppress(InputError):
            describe(write(folder / "sound", MATRIX), **{key: path})


@settings(max_examples=EXAMPLES)
@given(st.lists(EDITS, min_size=1, max_size=2))
def test_mutated_gzip_is_read_right_or_refused(folder, edits):
    path = write(folder / "damaged", mutated(gzip.compress(MATRIX, mtime=0), edits))
    with suppress(InputError):
        assert read_geo(path).values.tolist() == [[1.5, 2.5, 3.5], [4, 5, 6]]


@pytest.mark.parametrize("kind", ["matrix", "family", "gds"])
def test_no_truncation_passes_for_a_smaller_cohort(folder, kind):
    whole = ORIGINALS[kind].rstrip()
    for length in range(len(whole)):
        with pytest.raises(InputError):
            read_any(write(folder / "cut", whole[:length]))
