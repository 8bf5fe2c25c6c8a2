"""The paper's simulation study, and simulated cohorts."""

from nsi.moved import former_names

__getattr__ = former_names(__name__)
