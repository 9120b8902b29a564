"""Moved to mosp._results.words."""

from mosp._results.words import _DIGITS as _DIGITS
from mosp._results.words import amount as amount
from mosp._results.words import larger_unit as larger_unit
from mosp._results.words import rounded as rounded
from mosp._results.words import told_apart as told_apart
