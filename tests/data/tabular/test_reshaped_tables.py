"""Long tables, replicates, traits beside the values, codes and packed studies. All are made up."""

import shutil

import numpy as np
import pandas as pd
import pytest

from nsi import InputError
from nsi.data.cohort import Cohort, symbol_series
from nsi.data.normalise.plan import normalise
from nsi.data.sheet.selection import select_samples
from nsi.data.sources import read_any, read_objects

RNG = np.random.default_rng(0)
GENES = ["IL6", "TNF", "CXCL8", "EGF", "MMP1", "CD40", "FGF2", "CCL2"]
IDS = [f"P{n:02}" for n in range(20)]
WIDE = pd.DataFrame((RNG.normal(size=(20, 8)) + np.arange(20, 28)).round(4), IDS, GENES)
ARM = dict(zip(IDS, ["case", "control"] * 10, strict=True))


def long(sample="SampleID", feature="Assay", value="NPX", wide=WIDE):
    return wide.stack().rename_axis([sample, feature]).rename(value).reset_index()


def read(tmp_path, frame, **keys):
    frame.to_csv(tmp_path / "t.csv", index=False)
    return read_any(tmp_path / "t.csv", **keys)


def codes(cohort):
    return [note.code for note in cohort.info["warnings"]]


def assert_is(cohort, expected=WIDE):
    assert cohort.expression.shape == expected.shape
    np.testing.assert_allclose(cohort.expression.loc[expected.index, expected.columns], expected)


@pytest.mark.parametrize(
    "headings",
    [
        ("SampleID", "Assay", "NPX"),
        ("Sample Name", "Target Name", "Cт"),
        ("patient", "variable", "value"),
        ("Probe-Nr", "gene", "Messwert"),
        ("sample", "name", "level"),
    ],
)
def test_long_tables_in_any_order_and_format(tmp_path, headings):
    frame = long(*headings).assign(arm=lambda own: own[headings[0]].map(ARM))
    frame = frame.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=2)
    frame.to_parquet(tmp_path / "t.parquet", index=False)
    frame.to_csv(tmp_path / "t.txt", sep=";", decimal=",")
    cohorts = [read(tmp_path, frame), *map(read_any, [tmp_path / "t.parquet", tmp_path / "t.txt"])]
    for cohort in [*cohorts, read_objects({}, frame, None)[0]]:
        assert_is(cohort)
        assert cohort.samples["arm"].to_dict() == ARM and codes(cohort) == ["long-table"]


def test_one_feature_in_two_spellings(tmp_path):
    frame = long()
    frame.loc[0, "Assay"] = "il6"
    assert_is(read(tmp_path, frame))


def test_olinks_panels_controls_and_other_numbers(tmp_path):
    again = long(wide=WIDE[["IL6"]] + 5).assign(Panel="Oncology")
    frame = pd.concat([long().assign(Panel="Immune"), again]).assign(SampleType="SAMPLE")
    frame = pd.concat([frame, frame[:8].assign(SampleID="PC1", SampleType="PLATE_CONTROL")])
    cohort = read(tmp_path, frame.assign(Count=RNG.integers(99, size=len(frame)), LOD=0.5))
    assert_is(
        cohort, WIDE.rename(columns={"IL6": "IL6_Immune"}).assign(IL6_Oncology=WIDE["IL6"] + 5)
    )
    assert cohort.symbols["IL6_Oncology"] == "IL6"


def test_wells_are_averaged_without_the_undetected(tmp_path):
    wells = [long("Sample", "Target", "Cq", WIDE + shift) for shift in (-0.1, 0.1)]
    wells += [wells[0][:5].assign(Cq="Undetermined"), wells[0][5:9].assign(Cq=999)]
    frame = pd.concat(wells)
    cohort = read(tmp_path, frame.assign(Well=[f"A{n}" for n in range(len(frame))]))
    assert_is(cohort)
    assert {"not-detected", "replicates-averaged"} < set(codes(cohort))
    assert normalise(cohort)[0].info["scale"] == "log"


def test_a_qpcr_export_with_its_settings_and_flags(tmp_path):
    frame = pd.concat(long("Sample Name", "Target Name", "CT", WIDE + x)[:16] for x in (-0.1, 0.1))
    text = frame.assign(NOAMP=["Y"] + ["N"] * 31).to_csv(sep="\t", index=False)
    settings = "".join(f"* Setting {n} = a, b\n" for n in range(50))
    (tmp_path / "t.txt").write_text(f"{settings}\n[Results]\n{text}\nAnalysis Type\tSingleplex\n")
    assert_is(read_any(tmp_path / "t.txt"), WIDE[:2])


def test_visits_are_never_averaged(tmp_path):
    stacked = pd.concat([long().assign(Day=0), long(wide=WIDE + 0.1).assign(Day=7)])
    rows = pd.concat([WIDE.assign(Day="pre"), (WIDE + 0.1).assign(Day="post")])
    sheet = pd.DataFrame({"id": IDS, "arm": ARM.values()})
    for frame in (stacked, rows.rename_axis("patient").reset_index()):
        cohort = read(tmp_path, frame, samples=sheet)
        after = cohort.expression[cohort.samples["Day"].isin(["7", "post"])]
        np.testing.assert_allclose(after, WIDE + 0.1)
        assert select_samples(cohort, {"trait": "arm"}).groups.nunique() == 20
        assert "replicates-grouped" in codes(cohort)


def test_an_unclear_column_of_values_is_asked_for(tmp_path):
    frame = long(value="first").assign(second=lambda own: own["first"] + 1)
    with pytest.raises(InputError, match="`value_column: first` or `value_column: second`"):
        read(tmp_path, frame)
    assert_is(read(tmp_path, frame, value_column="second"), WIDE + 1)


def test_replicate_rows_are_averaged_and_their_trait_is_no_gene(tmp_path):
    rows = pd.concat((WIDE + shift).assign(dilution=n) for n, shift in enumerate([-0.2, 0.2]))
    rows.insert(0, "HbA1c", pd.Series(np.linspace(20.5, 25, 20), IDS))
    cohort = read(tmp_path, rows.rename_axis("sample").reset_index())
    assert_is(cohort)
    assert "replicates-averaged" in codes(cohort) and cohort.trait("HbA1c")["P19"] == 25


def test_one_id_on_two_unlike_rows_is_refused(tmp_path):
    with pytest.raises(InputError, match="duplicate sample ids: P00"):
        read(tmp_path, WIDE.rename({"P01": "P00"}).rename_axis("sample").reset_index())


def test_numbered_replicates_of_an_animal_are_grouped(tmp_path):
    rows = pd.concat((WIDE + n / 20).assign(arm=ARM).add_suffix(f"_{n}", axis=0) for n in (1, 2, 3))
    cohort = read(tmp_path, rows.rename_axis("MouseID").reset_index())
    assert select_samples(cohort, {"trait": "arm"}).groups.nunique() == 20


def test_traits_decide_the_orientation_and_classes_of_genes_do_not(tmp_path):
    frame = WIDE.add_suffix("_N").rename(lambda own: f"{own[1:]}:x").assign(Klasse=[*ARM.values()])
    assert read(tmp_path, frame.reset_index(names="")).expression.shape == (20, 8)
    frame = WIDE.iloc[:5].T.add_suffix("_N", axis=0).assign(Klasse=["a", "b"] * 4)
    assert read(tmp_path, frame.reset_index(names="")).expression.shape == (5, 8)


def test_all_rows_decide_a_columns_type(tmp_path):
    frame = pd.DataFrame(RNG.normal(25, 1, (700, 8)).round(4), columns=GENES).astype(object)
    frame.loc[:349, "IL6"], frame.loc[400, "TNF"] = "Undetermined", "Undetermined"
    frame = frame.assign(Befund=[""] * 400 + ["AD", "non-AD"] * 150, stage=["1"] * 699 + ["3a"])
    cohort = read(tmp_path, frame.rename("S{}".format).reset_index(names="sample"))
    assert cohort.features.tolist() == GENES and np.isnan(cohort.values).sum() == 351
    assert cohort.samples.loc["S699"].tolist() == ["non-AD", "3a"]
    frame.loc[600, "EGF"] = "oops"
    with pytest.raises(InputError, match='"oops" in row "S600"'):
        read(tmp_path, frame.rename("S{}".format).reset_index(names="sample"))


@pytest.mark.parametrize(("scale", "code", "gaps"), [(1, 999, 9), (1, -9999, 9), (40, 2000, 0)])
def test_a_code_stands_alone_and_a_ceiling_does_not(tmp_path, scale, code, gaps):
    frame = WIDE * scale
    frame.iloc[:3, :3] = code
    cohort = read(tmp_path, frame.T.reset_index(names="gene"))
    assert np.isnan(cohort.values).sum() == gaps
    assert ("not-detected" in codes(cohort)) == bool(gaps)


@pytest.mark.parametrize("unlogged", [0, 20, 60, 100])
def test_features_on_two_scales(unlogged):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        values = rng.uniform(2, 13, (100, 1)) + rng.normal(0, 0.8, (100, 30))
        values[:unlogged] = 2 ** values[:unlogged]
        samples = pd.DataFrame(index=[f"S{n}" for n in range(30)])
        cohort = Cohort(values, samples, symbol_series(f"G{n}" for n in range(100)))
        found = codes(normalise(cohort, {"log2": False})[0])
        assert ("mixed-feature-scales" in found) == (0 < unlogged < 100), seed


@pytest.mark.parametrize("packing", ["gztar", "zip"])
def test_a_packed_cbioportal_study(tmp_path, packing):
    (study := tmp_path / "brca").mkdir()
    values = WIDE.T.rename_axis("Hugo_Symbol").add_suffix("-T")
    values.to_csv(study / "data_mrna_seq.txt", sep="\t")
    (values * 0).to_csv(study / "data_mrna_seq_zscores.txt", sep="\t")
    sheets = {"sample": {"SAMPLE_ID": values.columns}, "patient": {"ARM": ARM.values()}}
    for name, columns in sheets.items():
        text = pd.DataFrame({"PATIENT_ID": IDS} | columns).to_csv(sep="\t", index=False)
        (study / f"data_clinical_{name}.txt").write_text(
            f"#a\tb\n#a\tb\n#STRING\tSTRING\n#1\t1\n{text}"
        )
    cohort = read_any(shutil.make_archive(tmp_path / "packed", packing, tmp_path, "brca"))
    assert_is(cohort, values.T)
    assert cohort.samples["ARM"].tolist() == [*ARM.values()]
    pd.testing.assert_frame_equal(cohort.samples, read_any(study).samples)
