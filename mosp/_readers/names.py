"""What names say: those of a table's columns, in the vocabularies of the field's formats, and nodes' ids.

GraphML's attributes and ids go by the same rules, so this module does not import Arrow.
"""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from mosp._tables.dialect import is_identifier
from mosp_datasets.internal.text import whole_number

GEOMETRY_NAMES = ("wkt", "geometry", "geom", "the_geom", "geom_way", "wkt_geom", "wkb_geometry")
X_NAMES = ("x", "lon", "lng", "long", "longitude", "x_coord", "xcoord", "x_coordinate", "point_x", "easting")
Y_NAMES = ("y", "lat", "latitude", "y_coord", "y_coordinate", "point_y", "northing")
PLACE_NAMES = (*X_NAMES, *GEOMETRY_NAMES)  # one of them marks the header

_THINGS = "link|edge|segment|seg|arc|road|street|way|trip|query|route|feature|object|row|line"
_ROW_ID = re.compile(
    rf"({_THINGS})_?(id|no|nr|num|number)|link|edge|arc|segment|(ogc_)?fid|[gou]id|uuid|idx|unnamed_\d+"
)
_ID = re.compile(r"(.*_)?(id|fid|osmid)(_\d*)?|id_.*|key|(source|target)_osm")
_LABEL = re.compile(r"(.*_)?name|street|road|label|ref")
_ZONE = re.compile(r"(^|_)([od]|from|to|orig|dest)?(zone|taz)(s|id|no|\d)?(_|$)")
_SPEED = r"(max|min|free|free_flow|freeflow|ff|avg|average|mean|posted|design|critical|walk|bike)?_?speed"
# More of these is better, or they only describe a link.
_NO_COST = re.compile(
    rf"(.*_)?{_SPEED}(_limit)?(_(kph|kmh|km_h|kmph|mph|mps|m_s))?|kmh|kph|mph|(link_|lane_)?capacity(_.*_h)?"
    r"|(num_|n_|number_of_)?lanes|(link|road|facility|highway)_(type|class)|dir|direction|dir_flag|reversed"
    r"|incline|azimuth|heading|(.*_)?(date|datetime|timestamp)|date_.*|year_(built|opened)|(.*_)?(zip|postcode)"
    r"|(start|end|build|built|open|opening|construction|survey)_year|(created|updated|modified)(_at|_on)?"
    r"|(zip|postal)_code|maxspeed_.*"
)
# In a table of one's own these could be costs, but not in the known formats or beside a geometry.
_ATTRIBUTE = re.compile(
    r"cat|type|class|clazz|code|flags|priority|rule|bearing|(.*_)?width|layer|level|visible"
    r"|z_order|(int_)?ref|(.*_)?name|version|timestamp|changeset|vdf_(?!fftt).*|[xy][12]|cap|year|tunnel|bridge"
    r"|parent_.*|facility_.*|lanes_.*|max(height|weight|width|length)|(.*_)?(lon|lat)"
    r"|ele|gauge|voltage|admin_level|.*_scale(_.*)?|tracktype|max(axleload|stay)|minspeed|addr_.*|tiger_.*"
    r"|(ref|width|incline|max(height|weight|width|length))_.*|tessellate|extrude|visibility|draw_order"
)
_PARAMETERS = {"b", "power", "alpha", "beta", "grade"}  # no costs in the known formats
_FORMATS = (
    {"link_id", "to_node_id"},  # GMNS
    {"link_id", "a_node"},  # AequilibraE
    {"capacity", "b", "power"},  # TNTP
    {"cost", "reverse_cost"},  # pgRouting
    {"osmid", "highway"},  # OSMnx
)


def words(name: str) -> str:
    """In lower case, joined by underscores: LinkID and "Link id" both give link_id."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).casefold()))


def is_row_id(name: str) -> bool:
    """Whether a column identifies its own row, as link_id does, and not a node or a zone."""
    return is_identifier(name) or bool(_ROW_ID.fullmatch(words(name)))


def is_id(name: str) -> bool:
    return is_row_id(name) or bool(_ID.fullmatch(words(name)))


def is_label(name: str) -> bool:
    """Whether a column holds names for people, which stay text even if they are digits."""
    return bool(_LABEL.fullmatch(words(name)))


def is_zone(name: str) -> bool:
    return bool(_ZONE.search(words(name)))


def is_geometry(name: str) -> bool:
    return words(name) in (*GEOMETRY_NAMES, "shape")


def is_no_cost(name: str) -> bool:
    """Whether a column is never a cost by default, as a speed or a date is not."""
    return bool(_NO_COST.fullmatch(words(name)))


def is_attribute(name: str) -> bool:
    return bool(_ATTRIBUTE.fullmatch(words(name)))


def is_parameter(name: str) -> bool:
    return words(name) in _PARAMETERS


def is_cost_name(name: str) -> bool:
    """Whether nothing in a name speaks against a cost, in any format."""
    return not (is_id(name) or is_no_cost(name) or is_attribute(name) or is_parameter(name))


def is_known_format(names: Sequence[str]) -> bool:
    return any(marks <= set(map(words, names)) for marks in _FORMATS)


def column_called(names: Sequence[str], *wanted: str) -> int | None:
    """Return the column with the first of these names that occurs, however its words are joined."""
    joined = [words(name).replace("_", "") for name in names]
    return next((joined.index(name) for each in wanted if (name := each.replace("_", "")) in joined), None)


# The ids of nodes and links.

_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.000")
ROUNDED = "has lost digits, so that different ids may have become one; save the ids as whole numbers or text"


def whole_if_all(ids: Sequence[str]) -> list[Any]:
    """Ids are numbers if all are written as such. "007" is text, since "7" may be another node."""
    wholes = list(takewhile(lambda whole: whole is not None, map(whole_number, ids)))
    # Beside a plain 1, 1.000 may be a thousand.
    is_doubtful = len(wholes) < len(ids) or (
        any(map(_THOUSANDS.fullmatch, ids)) and any(map(str.isdecimal, ids))
    )
    return list(ids) if is_doubtful else wholes
