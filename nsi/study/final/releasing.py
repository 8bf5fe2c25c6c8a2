"""Writing the signature and its panel to the results, with the verdict on each.

That waits for the validation, so the steps before it read the signatures from `work/`.
"""

import json
from dataclasses import replace

import pandas as pd

from nsi.signature.standing import evidence_of
from nsi.signature.stored import Signature
from nsi.study.job import Job


def with_verdict(signature: Signature, validation: pd.DataFrame) -> Signature:
    """A copy of a signature whose `about` has its rows of validation.tsv, and the verdict on it."""
    # The column of notes may name samples. Going through JSON turns NaN into None.
    rows = json.loads(validation.drop(columns="note", errors="ignore").to_json(orient="records"))
    validated = replace(signature, about=signature.about | {"validation": rows})
    validated.about["verdict"] = evidence_of(validated).verdict.value
    return validated


def release_step(job: Job) -> None:
    """Run the workflow's step that writes signature.json and signature_panel.json."""
    validation = pd.DataFrame(columns=["model"])
    if job.has_result("validation.tsv"):
        validation = job.read_result_table("validation")
    # With `max_genes`, the signature is the panel, and only it was validated.
    panel_model = "panel" if "panel" in set(validation["model"]) else "signature"
    for name, model in (("signature.json", "signature"), ("signature_panel.json", panel_model)):
        signature = with_verdict(job.load_signature(name), validation[validation["model"] == model])
        job.results_folder.write(name, signature.to_json().encode())
