"""hidimstat's DesparsifiedLasso at its defaults, on a problem that inference_peer.py wrote.

Writes its seconds and its intervals beside the problem.
"""

import sys
import time
from pathlib import Path

import numpy as np
from hidimstat import DesparsifiedLasso

folder = Path(sys.argv[1])
problem = np.load(folder / "problem.npz")
start = time.process_time()
model = DesparsifiedLasso(random_state=0)
model.fit_importance(problem["X"], problem["y"])
np.savez(
    folder / "peer.npz",
    seconds=time.process_time() - start,
    low=model.confidence_bound_min_,
    high=model.confidence_bound_max_,
)
