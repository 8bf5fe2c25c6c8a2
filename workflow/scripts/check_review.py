from nsi.engine.hand_over import hand_over

hand_over()

from nsi.job import logged
from nsi.study.review.answers import check_inputs
from nsi.study.review.trials import load_sources
from nsi.study.settings import ReviewSettings

with logged(snakemake.log[0]):
    sources = load_sources(snakemake.params.sources, snakemake.input.sources)
    check_inputs(ReviewSettings.of(snakemake.params.spec), sources)
