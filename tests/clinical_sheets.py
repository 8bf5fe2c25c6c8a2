"""Simulated patients, and their sheets in the layouts of the GDC, cBioPortal, Xena and TARGET."""

import re

import numpy as np
import pandas as pd
import yaml

from nsi.data.sheet.selection import select_samples
from nsi.data.sources import read_any
from nsi.report.inspection.one_cohort import describe


def patients(count=90, seed=0):
    """Days of follow-up, whether they ended in death, and an earlier relapse for some."""
    draw = np.random.default_rng(seed)
    death, seen = draw.exponential(1500, count), draw.uniform(800, 3000, count)
    relapse, days = draw.exponential(1500, count), np.minimum(death, seen).round() + 1
    return pd.DataFrame(
        {
            "id": [f"TCGA-Z{n % 7}-A{n:03}" for n in range(count)],
            "days": days.astype(int),
            "dead": death < seen,
            "relapse_days": np.minimum(relapse.round() + 1, days).astype(int),
            "relapsed": relapse.round() + 1 < days,
            "age": draw.integers(35, 85, count),
            "start": pd.Timestamp("2004-01-01")
            + pd.to_timedelta(draw.integers(0, 3000, count), "D"),
        }
    )


def words_for(flag, yes, no):
    return np.where(flag, yes, no)


def gdc(p, new=True):
    """A row for each treatment. The new form also has rows for other diagnoses."""
    rows = pd.DataFrame(
        {
            "project.project_id": "TCGA-SIM",
            "cases.days_to_consent": p.age * 3,
            "cases.days_to_lost_to_followup": p.days.where(p.index % 11 == 0),
            "cases.lost_to_followup": words_for(p.index % 11 == 0, "Yes", "No"),
            "cases.submitter_id": p.id,
            "demographic.days_to_birth": -365 * p.age,
            "demographic.days_to_death": p.days.where(p.dead),
            "demographic.submitter_id": p.id + "_demographic",
            "demographic.vital_status": words_for(p.dead, "Dead", "Alive"),
            "demographic.year_of_death": (p.start.dt.year + p.days // 365).where(p.dead),
            "diagnoses.age_at_diagnosis": 365 * p.age,
            "diagnoses.days_to_last_follow_up": (p.days - 20 * p.dead).where(
                ~p.dead | (p.age > 50)
            ),
            "diagnoses.days_to_recurrence": p.relapse_days.where(p.relapsed),
            "diagnoses.diagnosis_is_primary_disease": "true",
            "diagnoses.progression_or_recurrence": words_for(p.relapsed, "yes", "no"),
            "diagnoses.year_of_diagnosis": p.start.dt.year,
            "diagnoses.tumor_depth": None,
        }
    )
    parts = [rows.assign(**{"treatments.treatment_type": t}) for t in ("Radiation, NOS", "Surgery")]
    if new:
        later = {
            "diagnoses.age_at_diagnosis": 400 * p.age,
            "diagnoses.days_to_last_follow_up": None,
        }
        later["diagnoses.diagnosis_is_primary_disease"] = "false"
        return (
            pd.concat([parts[0].assign(**later)[p.relapsed], *parts]).astype(object).fillna("'--")
        )
    old = pd.concat(parts).rename(columns={"cases.submitter_id": "x.case_submitter_id"})
    old = old.drop(columns=["diagnoses.diagnosis_is_primary_disease", "demographic.submitter_id"])
    return old.rename(columns=lambda name: name.split(".")[1]).astype(object).fillna("'--")


def cbioportal(p):
    return pd.DataFrame(
        {
            "PATIENT_ID": p.id,
            "DAYS_LAST_FOLLOWUP": p.days.where(~p.dead | (p.index % 2 == 0)),
            "PERSON_NEOPLASM_CANCER_STATUS": words_for(p.relapsed, "With Tumor", "Tumor Free"),
            "DFS_STATUS": words_for(p.relapsed, "1:Recurred/Progressed", "0:DiseaseFree"),
            "DFS_MONTHS": p.relapse_days / 30.4,
            "DSS_STATUS": words_for(
                p.dead & p.relapsed, "1:DEAD WITH TUMOR", "0:ALIVE OR DEAD TUMOR FREE"
            ),
            "DSS_MONTHS": p.days / 30.4,
            "OS_STATUS": words_for(p.dead, "1:DECEASED", "0:LIVING"),
            "OS_MONTHS": p.days / 30.4,
        }
    )


def xena(p):
    """A row for each sample: every patient's tumour, some normal tissue, and two metastases."""
    rows = pd.DataFrame(
        {
            "_EVENT": p.dead.astype(int),
            "_RFS": p.relapse_days,
            "_RFS_IND": p.relapsed.astype(int),
            "_OS": p.days,
            "_OS_IND": p.dead.astype(int),
            "_OS_UNIT": "days",
            "_PATIENT": p.id,
            "_TIME_TO_EVENT": p.days,
            "PAM50Call": np.resize(["LumA", "Normal", "Basal"], len(p)),
            "days_to_death": p.days.where(p.dead),
            "days_to_last_followup": p.days.where(~p.dead),
            "lost_follow_up": words_for(p.index % 11 == 0, "YES", "NO"),
            "vital_status": words_for(p.dead, "DECEASED", "LIVING"),
        }
    )
    kinds = [
        ("01", "Primary Tumor", None),
        ("11", "Solid Tissue Normal", 20),
        ("06", "Metastatic", 2),
    ]
    return pd.concat(
        rows.assign(sampleID=p.id + f"-{code}", sample_type=name)[:count]
        for code, name, count in kinds
    )


def target(p):
    return pd.DataFrame(
        {
            "TARGET USI": [f"TARGET-20-PA{n:04}" for n in p.index],
            "Age at Diagnosis in Days": 60 * p.age,
            "First Event": words_for(p.relapsed, "Relapse", "Censored"),
            "Event Free Survival Time in Days": p.relapse_days,
            "Vital Status": words_for(p.dead, "Dead", "Alive"),
            "Overall Survival Time in Days": p.days,
            "Year of Diagnosis": p.start.dt.year,
            "Year of Last Follow Up": p.start.dt.year + p.days // 365,
        }
    )


def save(folder, sheet, samples, name="clinical.tsv"):
    """The sheet, and a matrix of noise for these samples."""
    values = np.random.default_rng(1).normal(8, 1, (12, len(samples))).round(2)
    table = pd.DataFrame(values, pd.Index([f"G{n}" for n in range(12)], name="gene"), list(samples))
    table.to_csv(folder / "expr.tsv", sep="\t")
    sheet.to_csv(folder / name, sep="\t", index=False)
    return folder / "expr.tsv", folder / name


def suggested(expression, sheet=None):
    """The entry that `nsi inspect` ends with, or else its first choice, and what it selects."""
    text = describe(expression, **({"samples": sheet} if sheet else {}))
    (entry,) = yaml.safe_load(text[text.index("\ndatasets:") :])["datasets"]
    if "trait" not in entry:
        entry |= yaml.safe_load("{" + re.search(r"^# 1\. (.*) # ", text, re.M)[1] + "}")
    return entry, select_samples(read_any(expression, samples=sheet), entry)
