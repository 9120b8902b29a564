"""Where the files of a DIMACS map are, as the commands find them."""

from mosp._readers.dimacs import file_of_map, map_files

__all__ = ["file_of_map", "map_files"]
