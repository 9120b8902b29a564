"""Random numbers that are the same under every NumPy version."""

import numbers

import numpy as np


def check_seed(seed: int) -> int:
    if not isinstance(seed, numbers.Integral) or not 0 <= int(seed) < 2**64:
        raise ValueError(f"seed is {seed!r}; use a whole number from 0 to 2**64 - 1")
    return int(seed)


class SplitMix64:
    """The generator of Steele, Lea and Flood, "Fast splittable pseudorandom number generators", OOPSLA 2014.

    Each output depends only on the seed and its own number, so NumPy computes many at once.
    """

    def __init__(self, seed: int) -> None:
        self._seed, self._drawn = check_seed(seed), 0

    def words(self, count: int) -> np.ndarray:
        """The next `count` outputs, as uint64."""
        state = np.arange(self._drawn + 1, self._drawn + count + 1, dtype=np.uint64)
        self._drawn += count
        state *= np.uint64(0x9E3779B97F4A7C15)
        state += np.uint64(self._seed)
        for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
            state ^= state >> np.uint64(shift)
            state *= np.uint64(factor)
        state ^= state >> np.uint64(31)
        return state

    def uniform(self, *shape: int) -> np.ndarray:
        """Floats in [0, 1)."""
        return (self.words(int(np.prod(shape))) >> np.uint64(11)).reshape(shape) / 2.0**53

    def permutation(self, count: int) -> np.ndarray:
        return np.argsort(self.words(count))  # the words are distinct, so any sort agrees
