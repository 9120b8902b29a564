"""Moved to mosp._readers.kinds."""

from mosp._readers.kinds import GMNS_GEOMETRY as GMNS_GEOMETRY
from mosp._readers.kinds import GMNS_MOVEMENTS as GMNS_MOVEMENTS
from mosp._readers.kinds import GMNS_NODES as GMNS_NODES
from mosp._readers.kinds import GMNS_USE_GROUPS as GMNS_USE_GROUPS
from mosp._readers.kinds import GMNS_USES as GMNS_USES
from mosp._readers.kinds import TNTP_NODES as TNTP_NODES
from mosp._readers.kinds import beside as beside
from mosp._readers.kinds import companions as companions
