"""Moved to mosp._results.alternatives."""

from mosp._results.alternatives import _COLOURS as _COLOURS
from mosp._results.alternatives import BEST as BEST
from mosp._results.alternatives import OptionRow as OptionRow
from mosp._results.alternatives import _over as _over
from mosp._results.alternatives import colour as colour
from mosp._results.alternatives import letter as letter
from mosp._results.alternatives import lettered as lettered
from mosp._results.alternatives import letters as letters
from mosp._results.alternatives import option_rows as option_rows
