"""Moved to mosp._layers.overlay."""

from mosp._layers.overlay import is_path as is_path
from mosp._layers.overlay import is_placed as is_placed
from mosp._layers.overlay import layer_system as layer_system
from mosp._layers.overlay import local_files as local_files
from mosp._layers.overlay import missing_the_map as missing_the_map
from mosp._layers.overlay import overlap as overlap
