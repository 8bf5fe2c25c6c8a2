"""Taking logarithms of values that may be zero or below."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Logarithm:
    """The transform log2(x + offset), with `floor` in place of values at or below zero."""

    offset: float
    floor: float

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Take the logarithms. Missing values stay missing."""
        return np.log2(np.where(values <= 0, self.floor, values) + self.offset)
