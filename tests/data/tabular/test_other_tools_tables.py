"""Tables with more in them than values: annotation, statistics and clinical data."""

import sys

import numpy as np
import pandas as pd
import pytest
from geo_files import log_values, read_counts, write

from nsi.data.remote.fetch import implied_files
from nsi.data.sources import read_any
from nsi.errors import InputError

GENES = [f"ENSG{number:011}" for number in range(400)]
COUNTS = pd.DataFrame(read_counts(400, 5).astype(int), GENES, [f"S{n}" for n in range(5)])
SHARES = np.random.default_rng(0).random(400)
EXTRAS = {
    "gc_content": 100 * SHARES,
    "p_value": SHARES,
    "FDR": SHARES,
    "padj": SHARES,
    "foldChange": 4 * SHARES,
    "log2FoldChange": SHARES - 0.5,
    "baseMean": COUNTS.mean(axis=1),
    "S1.Detection Pval": SHARES,
    "Length": (9000 * SHARES).astype(int),
    "chromosome": np.arange(400) % 22 + 1,
    "description": ["a kinase, putative"] * 399 + [""],
    "Notes": [""] * 399 + ["the only note"],
    "unheard of": SHARES,
    "exons": (40 * SHARES).astype(int),
}


@pytest.mark.parametrize("place", [0, 3, 6])
@pytest.mark.parametrize("name", EXTRAS)
def test_annotation_and_statistics_are_set_aside_by_name(tmp_path, name, place):
    frame = COUNTS.rename_axis("gene_id").reset_index()
    frame.insert(place, name, np.asarray(EXTRAS[name]))
    cohort = read_any(write(tmp_path / "x.csv", frame.to_csv(index=False)))
    assert cohort.expression.T.to_dict() == COUNTS.to_dict()
    assert any(f'"{name}"' in warning for warning in cohort.info["warnings"])


def test_samples_with_the_names_of_statistics_stay(tmp_path):
    frame = COUNTS.set_axis(["FDR 1", "FDR 2", "T", "B", "GC"], axis=1)
    cohort = read_any(write(tmp_path / "x.csv", frame.to_csv()))
    assert cohort.samples.index.tolist() == list(frame)


def test_a_statistic_never_names_the_rows(tmp_path):
    text = COUNTS.assign(p_value=SHARES).iloc[:, ::-1].to_csv(index=False)
    with pytest.raises(InputError, match="no column of ids"):
        read_any(write(tmp_path / "x.csv", text))


def test_each_sample_in_two_units_is_read_as_counts(tmp_path):
    frame = (COUNTS / 7).add_suffix("_FPKM").join(COUNTS.add_suffix("_count"))
    np.testing.assert_array_equal(read_any(write(tmp_path / "x", frame.to_csv())).values, COUNTS)


GCT = (
    "#1.3\n2\t2\t2\t2\nid\tsymbol\tmean\tS1\tS2\nage\tna\tna\t50\t61\nsex\tna\tna\tF\tM\n"
    "p1\tESR1\t2\t1.5\t2.5\np2\tAR\t5\t4\t6\n"
)


def test_gct(tmp_path):
    cohort = read_any(write(tmp_path / "x.gct", GCT))
    assert cohort.values.tolist() == [[1.5, 2.5], [4, 6]]
    assert cohort.trait("age").to_dict() == {"S1": 50, "S2": 61}
    assert cohort.symbols.to_dict() == {"p1": "ESR1", "p2": "AR"}
    older = "#1.2\n2\t2\nName\tDescription\tS1\tS2\np1\tESR1\t1.5\t2.5\np2\tAR\t4\t6\n"
    assert read_any(write(tmp_path / "y.gct", older)).expression.equals(cohort.expression)
    with pytest.raises(InputError, match=r"1 rows of values.*announces 2"):
        read_any(write(tmp_path / "z.gct", GCT.rpartition("p2")[0]))


def test_minus_666_is_gcts_gap(tmp_path):
    text = "#1.3\n2\t3\t1\t2\nid\tsymbol\tS1\tS2\tS3\nage\t-666\t50\t-666.0\t61\n"
    text += "sex\t-666\tF\tM\t-666\np1\t-666\t1.5\t-666\t2\np2\tAR\tNaN\t5\t6\n"
    cohort = read_any(write(tmp_path / "x.gct", text))
    assert cohort.trait("age").dropna().to_dict() == {"S1": 50, "S3": 61}
    assert "-666" not in cohort.samples.to_csv()
    assert cohort.symbols.tolist() == ["", "AR"]
    np.testing.assert_array_equal(cohort.values, [[1.5, np.nan, 2], [np.nan, 5, 6]])
    differences = read_any(write(tmp_path / "y.gct", text.replace("NaN", "-1203")))
    assert differences.values[0].tolist() == [1.5, -666, 2]


def test_cbioportal_study(tmp_path):
    above = "#Patient\tB\tC\n#Patient\tb\tc\n#STRING\tSTRING\tNUMBER\n#1\t1\t1\n"
    files = {
        "data_clinical_sample.txt": above + "PATIENT_ID\tSAMPLE_ID\tPURITY\n"
        "P2\tP2-01\t0.5\nP1\tP1-01\t0.6\nP1\tP1-06\t0.7\n",
        "data_clinical_patient.txt": above + "PATIENT_ID\tOS_STATUS\tOS_MONTHS\n"
        "P1\t1:DECEASED\t12.5\nP2\t0:LIVING\t[Not Available]\n",
        "data_mrna_seq.txt": "Hugo_Symbol\tEntrez_Gene_Id\tP1-01\tP1-06\tP2-01\n"
        "ESR1\t2099\t1\t2\t3\nAR\t367\t4\t5\t6\n",
        "data_mrna_seq_zscores.txt": "unread",
    }
    sheet, patients, values, _ = (write(tmp_path / name, text) for name, text in files.items())
    for cohort in (read_any(tmp_path), *(read_any(values, samples=s) for s in (sheet, patients))):
        assert cohort.values.tolist() == [[1, 2, 3], [4, 5, 6]]
        np.testing.assert_array_equal(cohort.trait("OS_MONTHS"), [12.5, 12.5, np.nan])
    assert implied_files({"samples": str(sheet)}) == [patients]
    with pytest.raises(InputError, match=r"clinical data.*`samples`"):
        read_any(patients)


def test_xenas_clinical_columns_are_no_genes(tmp_path):
    genes = ["TP53", "ESR1", "AR", "GATA3", "OS9", "AGER", "GC", "C1orf43", "MKI67", "ERBB2"]
    frame = pd.DataFrame(log_values(10, 30).T, [f"TCGA-{n}" for n in range(30)], genes)
    clinical = {"OS": np.arange(30) % 2, "OS.time": np.arange(30) * 90, "_study": "TCGA"}
    text = frame.assign(**clinical, ki67_percent=np.arange(30)).rename_axis("sample").to_csv()
    cohort = read_any(write(tmp_path / "x.csv", text))
    assert cohort.features.tolist() == genes
    assert cohort.trait("OS.time").tolist() == list(clinical["OS.time"])


def anndata_file(path, samples=("S1", "S2"), counts=False):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w") as file:
        for key, index in (("obs", samples), ("var", ("g1", "g2", "g3"))):
            file[f"{key}/_index"] = list(index)
            file[key].attrs["_index"] = "_index"
        file["X"] = np.arange(3.0 * len(samples)).reshape(-1, 3)
        file["obs/site/categories"], file["obs/site/codes"] = ["Köln"], [0, -1]
        file["obs/age"] = [61.125, np.nan]
        file["obs"].attrs["column-order"] = ["site", "age"]
        if counts:
            layer = file.create_group("layers/counts")
            layer["data"], layer["indices"], layer["indptr"] = [7, 9], [2, 0], [0, 1, 2]
            layer.attrs.update({"encoding-type": "csr_matrix", "shape": (2, 3)})
    return path


def test_anndata(tmp_path, monkeypatch):
    cohort = read_any(anndata_file(tmp_path / "x.h5ad"))
    assert cohort.expression.T.to_dict("list") == {"S1": [0, 1, 2], "S2": [3, 4, 5]}
    assert cohort.samples["site"].fillna("").tolist() == ["Köln", ""]
    np.testing.assert_array_equal(cohort.trait("age"), [61.125, np.nan])
    path = anndata_file(tmp_path / "y.h5ad", counts=True)
    assert read_any(path).values.tolist() == [[0, 9], [0, 0], [7, 0]]
    with pytest.raises(InputError, match="damaged"):
        read_any(write(tmp_path / "cut.h5ad", path.read_bytes()[:3000]))
    with pytest.raises(InputError, match="single cells"):
        read_any(anndata_file(tmp_path / "z.h5ad", [f"AAACCTGAGAAACC-{n}" for n in range(300)]))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"):
        read_any(path)
