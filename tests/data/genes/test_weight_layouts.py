"""One made-up signature in many layouts gives the same scores, or a question."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nsi import InputError, predict
from nsi.data.genes.weight_table import read_weight_table
from nsi.study.simulation.outcomes import outcome_cohort

GENES = [f"G{n}" for n in range(1, 9)]
COHORT = outcome_cohort(30, 20)
LOGS = ["Coefficient", "β", "coef", "log2FoldChange", "logFC", "avg_log2FC", "ln(HR)", "logOR"]
LOGS += ["Fold change (log2)", "Coef. in high-risk model", "Prognostic index weight", "log HR"]
RATIOS = ["HR", "Adjusted HR", "aHR", "H.R.", "HRs", "OS_HR", "RR", "Relative risk", "aOR", "OR"]
RATIOS += ["Adjusted OR", "exp(coef)", "exp.coef.", "Exp(B)", "Hazard ratio (high vs low)", "FC"]
VAGUE = ["Effect", "estimate", "Score", "Value", "Risk index", "Ergebnis"]
BESIDE = {
    "Pr(>|z|)": lambda w: np.exp(-5 * abs(w)),
    "Significance": lambda w: np.exp(-4 * abs(w)),
    "-log10(FDR)": lambda w: 3 * abs(w),
    "se(coef)": lambda w: abs(w) / 3,
    "lfcSE": lambda w: abs(w) / 4,
    "exp(-coef)": lambda w: np.exp(-w),
    "HR.95L": lambda w: np.exp(w - 0.2),
    "Upper 95% CI of HR": lambda w: np.exp(w + 0.2),
    "baseMean": lambda w: 100 + w,
    "Molecular weight (kDa)": lambda w: 50 - w,
    "Strand": lambda w: ["+", "-"] * 4,
    "Cluster": lambda w: [1, 2] * 4,
    "Gene name": lambda w: [f"low density kinase {n}" for n in range(8)],
    "Alias": lambda w: [f"ABC{n}" for n in range(8)],
}


def read(tmp_path, text, **stated):
    (tmp_path / "t.txt").write_text(text)
    return read_weight_table(tmp_path / "t.txt", stated)


@settings(max_examples=120)
@given(st.data(), st.integers(0, 999))
def test_every_layout_gives_the_same_scores_or_a_question(tmp_path_factory, data, seed):
    rng, draw = np.random.default_rng(seed), lambda items: data.draw(st.sampled_from(items))
    weights = rng.uniform(0.1, 1.5, 8) * draw([1, -1, np.array([1, -1] * 4)])
    heading, is_split = draw(LOGS + RATIOS + VAGUE), draw([False, False, True])
    is_ratio = heading in RATIOS or (heading in VAGUE and not is_split and draw([False, True]))
    shown = abs(weights) if is_split else weights
    columns = {"Gene": GENES, heading: np.exp(shown) if is_ratio else shown}
    if is_split:
        columns["Regulation"] = np.where(weights > 0, *draw([("Up", "Down"), ("+", "-"), (1, -1)]))
    for name in data.draw(st.sets(st.sampled_from(sorted(BESIDE)), max_size=4)):
        columns[name] = BESIDE[name](weights)
    mark, decimal = draw([("\t", "."), (",", "."), (";", ",")])
    frame = pd.DataFrame(columns)[data.draw(st.permutations(sorted(columns)))]
    title = draw(["", "Table 2. The genes\n\n"])
    note = draw(["", "HR, hazard ratio; CI, confidence interval.\n", "\n*P < 0.05\n"])
    path = tmp_path_factory.mktemp("layout") / "t.txt"
    path.write_text(title + frame.to_csv(sep=mark, decimal=decimal, index=False) + note)
    try:
        table = read_weight_table(path)
    except InputError as error:
        assert "`weight_columns" in str(error) and heading not in RATIOS
        table = read_weight_table(path, {heading: "ratio" if is_ratio else "coefficient"})
    expected = np.sign(weights) if table.basis == "directions" and is_split else weights
    np.testing.assert_allclose(table.weights[GENES], expected)
    if seed % 10 == 0 and table.basis == "weights":
        genes = COHORT.expression[GENES]
        stated = {heading: "ratio" if is_ratio else "coefficient"}
        scores = predict(path, COHORT, weight_columns=stated)
        np.testing.assert_allclose(scores, (genes - genes.mean()) / genes.std(ddof=0) @ weights)
        assert heading in scores.attrs["meaning"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Gene,HR\nG1,-0.5\nG2,2\n", "negative values"),
        ("Gene,Score\nG1,0.5\nG2,2.5\n", "What does"),
        ("Gene,Weight\nG1,0.8\nG2,1.2\nG3,1.4\nG4,0.6\nG5,1.1\n", "ratios that must be logged"),
        ("Gene,Univariate HR,Multivariate HR\nG1,0.5,0.6\nG2,2,3\n", "Which column"),
        ("Gene,FC,Higher in\nG1,1.5,tumour\nG2,2,normal\n", "seems to give directions"),
        ("Gene,FC,Group\nG1,1.5,tumour\nG2,2,normal\nG3,4,normal\n", "seems to give directions"),
        ("Gene,logFC,Direction\nG1,1.5,down\nG2,-2,up\n", "contradicts"),
        ("Gene,Evidence\nG1,high\nG2,low\n", "could mean something else"),
        ("Gene,abs(logFC)\nG1,1.5\nG2,2\n", "without signs"),
        ("Gene,HR (low vs high)\nG1,1.5\nG2,0.2\n", "backwards"),
        ("Gene 1,Gene 2,Coef\nTP53,MYC,1\nESR1,PGR,-2\n", "two columns of genes"),
        ("First,Second,Coef\nTP53,MYC,1\nESR1,PGR,-2\n", "two columns of genes"),
        ("Pair,Coef\nTP53|MYC,1\nESR1|PGR,-2\n", "pairs of genes"),
        ("     logFC\nG1   1.5\n...  ...\nG9   -2\n", "did not print"),
    ],
)
def test_doubts_become_questions(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize("heading", ["Pr(>|z|)", "Molecular weight (kDa)", "Strand", "Cluster"])
def test_other_columns_leave_a_list_and_are_named(tmp_path, heading):
    frame = pd.DataFrame({"Gene": GENES, heading: BESIDE[heading](np.linspace(0.1, 1, 8))})
    table = read(tmp_path, frame.to_csv(index=False))
    assert (table.basis, table.weights.index.tolist()) == ("list", GENES)
    assert heading in table.source


def test_signed_fold_changes_and_misspelt_answers(tmp_path):
    table = read(tmp_path, "Gene,Fold change\nHLA-A,4\nHLA-B,-2\nMT-CO1,NA\n")
    assert table.weights.to_dict() == pytest.approx({"HLA-A": np.log(4), "HLA-B": np.log(0.5)})
    with pytest.raises(InputError, match='names "Fold chnage"'):
        predict(tmp_path / "t.txt", COHORT, weight_columns={"Fold chnage": "ratio"})


R_TABLES = """
suppressMessages({library(survival); library(edgeR)}); set.seed(1)
genes <- paste0("G", 1:8); x <- matrix(rnorm(800), 100, dimnames = list(NULL, genes))
fit <- coxph(Surv(rexp(100, exp(x[, 1] - x[, 2] / 3))) ~ ., data.frame(x)); s <- summary(fit)
truth <- function(name, w) write.csv(data.frame(w = w, row.names = genes), paste0(name, ".truth"))
truth("cox", coef(fit))
write.csv(s$coefficients, "cox.coefficients.csv"); write.table(s$conf.int, "cox.intervals.txt")
write.csv(data.frame(s$conf.int), "cox.mangled.csv"); saveRDS(s$coefficients, "cox.rds")
capture.output(fit, file = "cox.print.txt"); capture.output(s, file = "cox.summary.txt")
tidy <- data.frame(term = genes, estimate = exp(coef(fit)), statistic = s$coefficients[, "z"])
write.csv(tidy, "cox.tidy.csv", row.names = FALSE)
design <- cbind(1, rep(0:1, 50)); linear <- eBayes(lmFit(t(x), design))
truth("limma", coef(linear)[, 2]); top <- topTable(linear, 2)
write.table(top, "limma.tsv", sep = "\\t"); capture.output(top, file = "limma.print.txt")
test <- glmLRT(glmFit(t(round(exp(x + 4))), design, dispersion = 0.1))
truth("edger", test$table$logFC); write.csv2(topTags(test)$table, "edger.csv")
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R with survival and edgeR")
def test_tables_as_r_writes_and_prints_them(tmp_path):
    (tmp_path / "make.R").write_text(R_TABLES)
    subprocess.run(["Rscript", "make.R"], cwd=tmp_path, check=True)
    paths = [path for path in tmp_path.iterdir() if path.suffix not in (".truth", ".R")]
    assert len(paths) == 10
    for path in paths:
        truth = pd.read_csv(tmp_path / f"{path.name.split('.')[0]}.truth", index_col=0)["w"]
        found = read_weight_table(path).weights.to_dict()
        assert found == pytest.approx(truth.to_dict(), abs=1e-4), path.name
