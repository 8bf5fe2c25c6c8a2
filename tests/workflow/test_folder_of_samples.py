"""A folder of one file for each sample, as far as the workflow's first two rules."""

from geo_files import write
from runs import snakemake

from nsi.data.cohort import Cohort


def test_a_file_that_changes_deep_in_the_folder_is_read_again(tmp_path):
    def quantify(sample, reads):
        text = f"Name\tLength\tEffectiveLength\tTPM\tNumReads\nAR\t9\t8\t1\t{reads}\n"
        write(tmp_path / "quants" / sample / "quant.genes.sf", text)

    config = {"datasets": [{"name": "x", "expression": "quants", "trait": "age"}]}
    quantify("S1", 5)
    for reads in (6.5, 7.5):
        quantify("S2", reads)
        snakemake(tmp_path, config, "work/x/raw/values.npy")
        assert Cohort.load(tmp_path / "work/x/raw").values.tolist() == [[5, reads]]
