import numpy as np

from nsi.study.biology.stability import run_stability_selection
from nsi.study.settings import StabilitySettings
from nsi.study.simulation.cohort import simulate_cohort


def test_strong_genes_are_stable_with_their_signs(configure):
    cohort = simulate_cohort(683, 1500)
    result = run_stability_selection(
        cohort.as_dataset(), StabilitySettings.of(configure(stability={"pairs": 15}))
    )
    stable = result.table[result.table["stable"]].set_index("feature")
    strong = cohort.truth.query("block == 'sparse'")
    assert (stable.loc[strong.index, "sign"] == np.sign(strong["coefficient"])).all()
    assert (cohort.truth.loc[stable.index, "block"] == "none").sum() <= result.bound <= 1
    assert result.table["frequency"].sum() <= result.picked + 1e-9


def test_genes_that_take_turns_are_stable_as_a_group(dataset, configure):
    rng = np.random.default_rng(3)
    signal = rng.standard_normal(120)
    dataset.trait[:] = signal + rng.standard_normal(120)
    dataset.cohort.values[:12] = signal + 0.15 * rng.standard_normal((12, 120))
    table = run_stability_selection(dataset, StabilitySettings.of(configure())).table
    (lead,) = table[table["stable"]].itertuples()
    assert lead.frequency < 0.75 < lead.group_frequency
    assert {lead.gene, *lead.stand_ins.split(", ")} <= {f"SIM{i + 1}" for i in range(12)}


def test_a_named_dense_gene_is_not_stable_for_being_named(dataset, configure):
    dataset.trait[:] = np.random.default_rng(0).standard_normal(120)
    table = run_stability_selection(
        dataset, StabilitySettings.of(configure(dense=["SIM1"], stability={"pairs": 20}))
    ).table
    assert len(table)
    assert not table["stable"].any()
