# The public API. lazy-loader reads this list, and imports each name when it is first used.

from ._city import sample_city as sample_city
from ._costs import extend_costs as extend_costs
from ._dimacs import read_dimacs as read_dimacs
from ._dimacs import write_dimacs as write_dimacs
from ._network import Network as Network
from ._nyc import data_folder as data_folder
from ._nyc import download_nyc as download_nyc
from ._nyc import has_nyc as has_nyc
from ._nyc import load_nyc as load_nyc
from .internal.point_sets import urs as urs
from .internal.point_sets import ursc as ursc
from .internal.point_sets import ursp as ursp
from .internal.point_sets import urspc as urspc
