"""Moved to mosp._graph.checks."""

from mosp._graph.checks import GEO_ADVICE as GEO_ADVICE
from mosp._graph.checks import MissingLibrary as MissingLibrary
from mosp._graph.checks import geo_library as geo_library
from mosp._graph.checks import has_library as has_library
from mosp._graph.checks import pandas_library as pandas_library
