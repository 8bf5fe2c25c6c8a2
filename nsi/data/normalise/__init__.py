"""Scale, counts, quantiles, and the frozen recipe for new samples."""

from nsi.moved import former_names

__getattr__ = former_names(__name__)
