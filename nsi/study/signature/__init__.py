"""The final model: choosing, storing, scoring and validating it."""

from nsi.moved import former_names

__getattr__ = former_names(__name__)
