from nsi.engine.hand_over import hand_over

hand_over()

from nsi.job import logged
from nsi.study.paper.beside_published import published_comparison
from nsi.study.tables import read_table, write_table

with logged(snakemake.log[0]):
    given = {name: read_table(path) for name, path in snakemake.input.items()}
    table = published_comparison(
        given["mse"],
        given["gene_counts"],
        given["repeated_genes"],
        given["screening"]["correlation"],
    )
    write_table(table, snakemake.output.table, simulated="data" in given["mse"])
