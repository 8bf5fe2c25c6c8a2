"""The random choices that make one disguise."""

import random
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

Option = TypeVar("Option")


class Choices(random.Random):
    """A seeded source of choices, which keeps the words that describe them."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.arrays = np.random.default_rng(seed)
        self.words: list[str] = []

    def weighted(self, rates: Mapping[Option, float]) -> Option:
        """One of the keys, in proportion to its rate."""
        return self.choices(list(rates), list(rates.values()))[0]

    def chance(self, rate: float, words: str = "") -> bool:
        """True at this rate. The `words` then become part of the description."""
        happens = self.random() < rate
        if happens and words:
            self.say(words)
        return happens

    def say(self, words: str) -> None:
        """Add to the description of the disguise."""
        self.words.append(words)
