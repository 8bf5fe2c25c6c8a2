"""The works that a report may cite, by the name that its text uses."""

from collections.abc import Iterable

_WORKS = {
    "Bellec and Zhang 2022": "De-biasing the lasso with degrees-of-freedom adjustment. Bernoulli "
    "28, 713–743.",
    "Benjamini and Hochberg 1995": "Controlling the false discovery rate: a practical and powerful "
    "approach to multiple testing. Journal of the Royal Statistical Society B 57, 289–300.",
    "Bernau et al. 2014": "Cross-study validation for the assessment of prediction algorithms. "
    "Bioinformatics 30, i105–i112.",
    "Bolstad et al. 2003": "A comparison of normalization methods for high density "
    "oligonucleotide array data based on variance and bias. Bioinformatics 19, 185–193.",
    "Bradic, Fan and Zhu 2022": "Testability of high-dimensional linear models with nonsparse "
    "structures. Annals of Statistics 50, 615–639.",
    "Chernozhukov, Hansen and Liao 2017": "A lava attack on the recovery of sums of dense and "
    "sparse signals. Annals of Statistics 45, 39–76.",
    "Cox 1972": "Regression models and life-tables. Journal of the Royal Statistical Society B 34, "
    "187–220.",
    "DerSimonian and Laird 1986": "Meta-analysis in clinical trials. Controlled Clinical Trials 7, "
    "177–188.",
    "Edgar et al. 2002": "Gene Expression Omnibus: NCBI gene expression and hybridization array "
    "data repository. Nucleic Acids Research 30, 207–210.",
    "Firth 1993": "Bias reduction of maximum likelihood estimates. Biometrika 80, 27–38.",
    "Friedman, Hastie and Tibshirani 2008": "Sparse inverse covariance estimation with the "
    "graphical lasso. Biostatistics 9, 432–441.",
    "Graf et al. 1999": "Assessment and comparison of prognostic classification schemes for "
    "survival data. Statistics in Medicine 18, 2529–2545.",
    "Grambsch and Therneau 1994": "Proportional hazards tests and diagnostics based on weighted "
    "residuals. Biometrika 81, 515–526.",
    "Harrell et al. 1982": "Evaluating the yield of medical tests. JAMA 247, 2543–2546.",
    "Hazimeh and Mazumder 2020": "Fast best subset selection: coordinate descent and local "
    "combinatorial optimization algorithms. Operations Research 68, 1517–1537.",
    "Hoerl and Kennard 1970": "Ridge regression: biased estimation for nonorthogonal problems. "
    "Technometrics 12, 55–67.",
    "Holm 1979": "A simple sequentially rejective multiple test procedure. Scandinavian Journal "
    "of Statistics 6, 65–70.",
    "Liberzon et al. 2015": "The Molecular Signatures Database hallmark gene set collection. Cell "
    "Systems 1, 417–425.",
    "Nadeau and Bengio 2003": "Inference for the generalization error. Machine Learning 52, "
    "239–281.",
    "Paul et al. 2008": '"Preconditioning" for feature selection and regression in '
    "high-dimensional problems. Annals of Statistics 36, 1595–1618.",
    "Robinson and Oshlack 2010": "A scaling normalization method for differential expression "
    "analysis of RNA-seq data. Genome Biology 11, R25.",
    "Robinson, McCarthy and Smyth 2010": "edgeR: a Bioconductor package for differential "
    "expression analysis of digital gene expression data. Bioinformatics 26, 139–140.",
    "Shah and Samworth 2013": "Variable selection with error control: another look at stability "
    "selection. Journal of the Royal Statistical Society B 75, 55–80.",
    "Smyth 2004": "Linear models and empirical Bayes methods for assessing differential expression "
    "in microarray experiments. Statistical Applications in Genetics and Molecular Biology 3, 3.",
    "Tibshirani 1996": "Regression shrinkage and selection via the lasso. Journal of the Royal "
    "Statistical Society B 58, 267–288.",
    "Uno et al. 2011": "On the C-statistics for evaluating overall adequacy of risk prediction "
    "procedures with censored survival data. Statistics in Medicine 30, 1105–1117.",
    "Venet, Dumont and Detours 2011": "Most random gene expression signatures are significantly "
    "associated with breast cancer outcome. PLoS Computational Biology 7, e1002240.",
    "Vickers and Elkin 2006": "Decision curve analysis: a novel method for evaluating prediction "
    "models. Medical Decision Making 26, 565–574.",
    "Yu and Yang 2023": "An iterative algorithm for high-dimensional linear models with both "
    "sparse and non-sparse structures. arXiv:2311.05339.",
    "Zhang and Zhang 2014": "Confidence intervals for low dimensional parameters in high "
    "dimensional linear models. Journal of the Royal Statistical Society B 76, 217–242.",
    "Zou and Hastie 2005": "Regularization and variable selection via the elastic net. Journal of "
    "the Royal Statistical Society B 67, 301–320.",
}


def cited_references(paragraphs: Iterable[str]) -> list[str]:
    """The full reference of each work that these paragraphs cite, in alphabetical order."""
    text = " ".join(paragraphs)
    return [f"{name}. {work}" for name, work in _WORKS.items() if name in text]
