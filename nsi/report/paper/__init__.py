"""The paper's own results: Tables 5 and 6, Figure 2, the repeated genes, and the verdict."""
