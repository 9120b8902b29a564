"""Check the numbers that users give."""

import math
import numbers
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np


def number_column(values: list[Any], describe_arc: Callable[[int], str], name: str = "cost") -> np.ndarray:
    """Return integers if all the values are, and otherwise floats."""
    kinds = set(map(type, values))
    if all(issubclass(kind, numbers.Integral | np.bool_) for kind in kinds):
        try:
            return np.array(values, np.int64)
        except OverflowError:
            return np.array(values, object)  # for the range check to name
    if len(kinds) == 1 and issubclass(next(iter(kinds)), np.floating):
        return np.array(values)
    for kind in kinds:
        if not issubclass(kind, numbers.Real | Decimal):
            arc = list(map(type, values)).index(kind)
            raise ValueError(f"{describe_arc(arc)} has the {name} {values[arc]!r}, which is not a number")
    return np.array(values, np.float64)


def check_number(value: Any, name: str, valid: str, *, infinite: bool = False) -> Any:
    is_number = isinstance(value, (int, float, numbers.Real)) and not isinstance(value, bool)
    if not is_number or not value >= 0 or (value == math.inf and not infinite):
        raise ValueError(f"{name} is {value!r}; use {valid}")
    return value
