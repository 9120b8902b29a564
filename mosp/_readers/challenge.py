"""Moved to mosp._readers.dimacs."""

from mosp._readers.dimacs import file_of_map as file_of_map
from mosp._readers.dimacs import map_files as map_files
