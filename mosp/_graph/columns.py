"""Moved to mosp._graph.arrays."""

from mosp._graph.arrays import JSON as JSON
from mosp._graph.arrays import NUMBERS as NUMBERS
from mosp._graph.arrays import TEXTS as TEXTS
from mosp._graph.arrays import Column as Column
from mosp._graph.arrays import Lines as Lines
from mosp._graph.arrays import is_absent as is_absent
