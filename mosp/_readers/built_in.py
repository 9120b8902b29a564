"""Moved to mosp._readers.dimacs."""

from mosp._readers.dimacs import load_nyc as load_nyc
from mosp._readers.dimacs import sample_city as sample_city
