"""Moved to mosp._readers.osm.access."""

from mosp._readers.osm.access import Mode as Mode
from mosp._readers.osm.access import Traveller as Traveller
from mosp._readers.osm.access import traveller_of as traveller_of
