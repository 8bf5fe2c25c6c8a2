import io
import re

import numpy as np
import pandas as pd
import pytest
from geo_files import matrix_text, tags, write

from nsi.data.files.atomic import atomic_path, write_json
from nsi.data.files.text import read_text
from nsi.data.genes.gene_list import read_gene_list
from nsi.data.sources import read_any
from nsi.errors import InputError

EXPRESSION = "gene,S1,Sé2,S3\nTP53,1.5,2.25,1234.5\nESR1,-4,NA,0.125\nAR,7,8,9\nGATA3,0,1,2\n"
SHEET = "sample,age,site\nS3,61.5,Köln\nS1,45,Bern\nSé2,50.25,Köln\n"
VALUES = [[1.5, 2.25, 1234.5], [-4, np.nan, 0.125], [7, 8, 9], [0, 1, 2]]


def frame(text):
    return pd.read_csv(io.StringIO(text), index_col=0)


def saved(method, **options):
    def save(text):
        file = io.BytesIO()
        getattr(frame(text), method)(file, **options)
        return file.getvalue()

    return save


FORMS = {
    "clean": str,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
    "grouped digits": lambda text: text.replace("1234.5", '"1,234.5"'),
    "title": lambda text: "Supplementary table 1\n\n" + text,
    "padded title": lambda text: "Table 1,,\n,,\n" + text,
    "title with a comma": lambda text: "Table 1, revised\n" + text,
    "two-row header": lambda text: re.sub(r"[^,]+", "Cohort", text.split("\n")[0]) + "\n" + text,
    "comments": lambda text: "# a, b, c, d\n" + text + "# end\n",
    "declared delimiter": lambda text: "sep=|\n" + text.replace(",", "|"),
    "blank rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "stray spaces": lambda text: text.replace(",", " , ").replace("\n", " \n"),
    "all quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "margin": lambda text: re.sub(r"(?m)^(?=.)", ",", text),
    "R's short header": lambda text: text.partition(",")[2].replace(",", "\t"),
    "R's spaces": lambda text: text.partition(",")[2].replace(",", " "),
    "row numbers": lambda text: frame(text).reset_index().to_csv(),
    "ids last": lambda text: re.sub(r"(?m)^([^,]+),(.*)$", r"\2,\1", text),
    "transposed": lambda text: frame(text).T.to_csv(),
    "xlsx": saved("to_excel"),
    "xlsx, inset": saved("to_excel", startrow=2, startcol=1),
    "Parquet": saved("to_parquet"),
}


@pytest.fixture
def read(tmp_path):
    def read_tables(expression=EXPRESSION, sheet=SHEET, **keys):
        samples = sheet and write(tmp_path / "sheet", sheet)
        return read_any(write(tmp_path / "values", expression), samples=samples, **keys)

    return read_tables


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_people_save_them(read, form):
    cohort = read(FORMS[form](EXPRESSION), FORMS[form](SHEET))
    np.testing.assert_array_equal(cohort.values, VALUES)
    assert cohort.symbols.to_dict() == {gene: gene for gene in ("TP53", "ESR1", "AR", "GATA3")}
    assert cohort.trait("age").to_dict() == {"S1": 45, "Sé2": 50.25, "S3": 61.5}
    assert cohort.samples["site"].tolist() == ["Bern", "Köln", "Köln"]


@pytest.mark.parametrize(
    ("expression", "sheet", "cause"),
    [
        (EXPRESSION.replace("S3", "S1"), SHEET, "duplicate sample ids: S1"),
        (EXPRESSION, SHEET + "S1,1,Nowhere\n", 'duplicate sample ids in "sample": S1'),
        (EXPRESSION, SHEET.replace("S", "T"), 'None of the samples.*"S1".*"T3"'),
        (EXPRESSION, "a,b\nS1,S3\nS3,S1\n", "`sample_column: a` or `sample_column: b`"),
        (EXPRESSION, SHEET.replace("61.5", "61,5"), '"S3" has 4 cells'),
        (EXPRESSION.replace("S1", ""), SHEET, "no id"),
        (EXPRESSION[:-5], SHEET, '"GATA3" has 2 cells'),
        (EXPRESSION.replace(",8,", ",<8,"), SHEET, '"<8" in row "AR", column "Sé2"'),
        (EXPRESSION.replace("2.25", '"2,25"'), SHEET, "mixes decimal marks"),
        (EXPRESSION.replace("ESR1", '"ESR1'), SHEET, "never closed"),
        (EXPRESSION, SHEET.replace("Bern", '"Bern').replace("25,Köln", '25,Köln"'), "never closed"),
        ("TP53,1,2\nAR,3,4\n", None, "no header"),
        ("S1,S3\n1.5,2.5\n3.5,4.5\n", SHEET, "no column of ids"),
        ("gene\tS1\tS3\nTP53\t1,234\t5\nAR\t7\t2,500\n", SHEET, "decimals or thousands"),
        ("gene;S1;S3\nTP53;1.234;5\nAR;7;2.500\n", SHEET, "decimals or thousands"),
        ("id,1,2\n1,5,6\n2,7,8\n", "id,age\n1,30\n2,40\n", "`orientation: samples_in_rows`"),
        ("id,age,TP53\nS1,30,1.5\nS3,40,2.5\n", "id,age,TP53\nS1,30,1.5\nS3,40,2.5\n", "Every col"),
        (b"\xd0\xcf\x11\xe0" + bytes(9), SHEET, "xlsx or CSV"),
    ],
    ids=range(18),
)
def test_faults_and_ambiguities_are_named(read, expression, sheet, cause):
    with pytest.raises(InputError, match=cause):
        read(expression, sheet)


def test_settings_settle_ambiguities(read):
    table = "gene\tS1\tS3\nTP53\t1,234\t5\nAR\t7\t2,500\n"
    assert read(table, decimal=".").values.tolist() == [[1234, 5], [7, 2500]]
    assert read(table, decimal=",").values.tolist() == [[1.234, 5], [7, 2.5]]
    sheet = "a,b,age\nS1,S3,1\nS3,S1,2\n"
    assert read(sheet=sheet, sample_column="B").trait("age").to_dict() == {"S1": 2, "S3": 1}
    polish = "id,site\nS1,Łódź\nS3,Bern\n".encode("cp1250")
    assert "`encoding`" in read(sheet=polish).info["warnings"][0]
    assert read(sheet=polish, encoding="cp1250").samples["site"]["S1"] == "Łódź"


def test_stated_decimal_mark_does_not_change_a_workbooks_numbers(read):
    sheet = saved("to_excel")("id,dose\nS1,1.125\nS3,2.375\n")
    assert read(sheet=sheet, decimal=",").trait("dose").tolist() == [1.125, 2.375]


def test_workbook_with_two_tables_needs_a_choice(read):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as book:
        frame(EXPRESSION).to_excel(book, sheet_name="values")
        frame(SHEET).to_excel(book, sheet_name="patients")
    with pytest.raises(InputError, match=r'"values", "patients".*expression_sheet'):
        read(file.getvalue())
    sheets = {"expression_sheet": "values", "samples_sheet": "Patients"}
    assert read(file.getvalue(), file.getvalue(), **sheets).trait("age")["S1"] == 45


def test_parquet_sheet_with_nested_and_missing_cells(read):
    sheet = pd.DataFrame({"id": ["S1", "S3"], "age": [45, None], "doses": [[1, 2], [3, 4]]})
    np.testing.assert_array_equal(read(sheet=sheet.to_parquet()).trait("age"), [45, np.nan])


def test_unmatched_samples_are_named_on_both_sides(read):
    cohort = read(sheet=SHEET.replace("S3", "S9"))
    assert cohort.samples.index.tolist() == ["S1", "Sé2"]
    assert set(cohort.info["dropped_samples"]) == {"S3"}
    assert "sheet has S9" in " ".join(cohort.info["warnings"])


def test_ids_changed_by_r_or_a_spreadsheet_still_match(read):
    table = "gene,X1.a,007,GSM5_b.CEL\nTP53,1,2,3\nAR,4,5,6\n"
    assert read(table, "id,age\nGSM5,3\n7,2\n1-a,1\n").trait("age").tolist() == [1, 2, 3]


def test_damaged_and_summary_rows_are_named(read):
    cohort = read(EXPRESSION + "2-Sep,1,2,3\nAR,3,2,1\nTotal,9,9,9\n")
    assert cohort.symbols.iloc[4:].to_dict() == {"2-Sep": "", "AR#2": "AR"}
    warnings = " ".join(cohort.info["warnings"])
    assert all(part in warnings for part in ("spreadsheet: 2-Sep", "ids: AR", '"Total"'))


def test_columns_that_describe_genes_are_not_samples(read):
    table = "# Program:featureCounts\nGeneid\tChr\tLength\tS1\tSymbol\tS3\ng1\t1\t900\t5\tAR\t6\n"
    cohort = read(table, None)
    assert cohort.expression.to_dict() == {"g1": {"S1": 5, "S3": 6}}
    assert cohort.symbols.tolist() == ["AR"]


def test_unnamed_entrez_ids_are_not_row_numbers(read):
    table = ",symbol,GSM1,GSM2\n7157,TP53,1,2\n367,AR,3,4\n"
    assert read(table, None).symbols.to_dict() == {"7157": "TP53", "367": "AR"}


@pytest.mark.parametrize("sheet", ["grade\nS1\tG1\nS3\tG2\n", "Mine\nid,grade\nS1,G1\nS3,G2\n"])
def test_one_cell_above_two_columns(read, sheet):
    assert read(sheet=sheet).samples["grade"].to_dict() == {"S1": "G1", "S3": "G2"}


def test_trait_in_the_expression_table_is_not_a_feature(read):
    assert "age" not in read(EXPRESSION + "age,45,50.25,61.5\n").features


@pytest.mark.parametrize(
    "table",
    ["id,new\na,1.5\nb,2\n", "id,a,b\nnew,1.5,2\n", "new\na\t1.5\nb\t2\n", ",new\na,1.5\nb,2"],
)
def test_one_sample_without_a_sheet(read, table):
    assert read(table, None).expression.to_dict("index") == {"new": {"a": 1.5, "b": 2}}


def test_known_features_settle_the_orientation(read):
    cohort = read(",u,v,w\nx,1,2,3\ny,4,5,6\n", None, known_features=["X", "z"])
    assert cohort.features.tolist() == ["x", "y"]


def test_geo_characteristics_join_outside_tables(tmp_path):
    series = write(tmp_path / "geo", matrix_text(tags("age: 1", "age: 2", "age: 3")))
    table = write(tmp_path / "values", "gene,title 3,title 1\nTP53,30,10\nAR,3,1\n")
    for cohort in (read_any(series, expression=table), read_any(table, samples=series)):
        assert cohort.expression["TP53"].to_dict() == {"GSM1": 10, "GSM3": 30}
        assert cohort.trait("age").tolist() == [1, 3]
    for ids in (("GSM3", "GSM1"), ("title 3", "title 1")):
        sheet = write(tmp_path / "sheet", "dose,id\n30,{}\n10,{}\n".format(*ids))
        cohort = read_any(series, samples=sheet)
        np.testing.assert_array_equal(cohort.trait("dose"), [10, np.nan, 30])
        assert "GSM2" in cohort.info["warnings"][0]


@pytest.mark.parametrize(
    "mapping",
    ["p1\tA\np2\tB\np2\tC\n", "note;Symbol;probe\nx;A;p1\ny;B /// C;p2\n", "id,x\nP1,A\np2,B|C\n"],
)
def test_own_annotation(tmp_path, mapping):
    series, annotation = write(tmp_path / "geo", matrix_text()), write(tmp_path / "map", mapping)
    assert read_any(series, annotation=annotation).symbols.tolist() == ["A", "B///C"]


@pytest.mark.parametrize(
    "content",
    [
        "TP53\r\n\r\n HLA-A \r\nTP53".encode("utf-16"),
        "\ufeffTP53, HLA-A",
        "TP53 HLA-A\n",
        "# mine\nTP53  # the usual\nHLA-A\n",
        "My gene list\nTP53\nHLA-A\n",
        "rank;Gene symbol\n1;TP53\n2;HLA-A\n",
        '"x"\n"1","TP53"\n"2","HLA-A"\n',
        '"","x"\n"1","TP53"\n"2","HLA-A"\n',
        saved("to_excel")("gene,score\nTP53,1\nHLA-A,2\n"),
    ],
    ids=range(9),
)
def test_gene_lists(tmp_path, content):
    assert read_gene_list(write(tmp_path / "genes", content)) == ["TP53", "HLA-A"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [("TP53\n1-Mar\n", "1-Mar"), ("gene\n", "no genes"), ("TP53,1.5\nAR,2\n", "several columns")],
)
def test_bad_gene_lists(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_gene_list(write(tmp_path / "genes", content))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_config_text(tmp_path, encoding):
    path = write(tmp_path / "config", "trait: Größe\r\nseed: 1\r\n".encode(encoding))
    assert read_text(path) == "trait: Größe\nseed: 1\n"


def test_failed_write_leaves_the_old_file_alone(tmp_path):
    target = tmp_path / "new" / "out.json"
    write_json(target, np.arange(1))
    with pytest.raises(RuntimeError), atomic_path(target) as path:
        path.write_text("half")
        raise RuntimeError
    assert target.read_text().split() == ["[", "0", "]"]
    assert list(target.parent.iterdir()) == [target]
    assert target.stat().st_mode == write(tmp_path / "ordinary", "").stat().st_mode
