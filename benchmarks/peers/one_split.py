"""Print the CPU seconds of the first nested split's fits, under whichever `nsi` is on the path.

The arguments are a run's folder, and its config file.
"""

import sys
import time
from pathlib import Path

from nsi.config import read_config, resolve
from nsi.engine.warm_up import warm_up
from nsi.solver.threads import workers
from nsi.study.dataset import Dataset
from nsi.study.fitting.protocols import evaluate_split
from nsi.study.fitting.splits import training_mask
from nsi.study.plan import table_levels
from nsi.study.tables import read_table

folder, (spec,) = Path(sys.argv[1]), resolve(read_config(sys.argv[2]))["datasets"]
dataset = Dataset.load(folder / f"work/{spec['name']}/normalised/values.npy")
correlation = read_table(folder / f"results/{spec['name']}/screening.tsv")["correlation"]
levels = table_levels(dataset, spec, correlation.to_numpy())
warm_up(folder / "kernels.lock", dataset.kind.name)
with workers(1):
    start = time.process_time()
    evaluate_split(dataset, spec, training_mask(dataset, spec, 1), 1, levels=levels)
print(time.process_time() - start)
