"""Moved to mosp._graph.archive."""

from mosp._graph.archive import Check as Check
from mosp._graph.archive import Field as Field
from mosp._graph.archive import are_ids as are_ids
from mosp._graph.archive import check_fields as check_fields
from mosp._graph.archive import dict_of as dict_of
from mosp._graph.archive import is_amount as is_amount
from mosp._graph.archive import is_count as is_count
from mosp._graph.archive import is_flag as is_flag
from mosp._graph.archive import is_text as is_text
from mosp._graph.archive import list_of as list_of
from mosp._graph.archive import map_fields as map_fields
from mosp._graph.archive import one_of as one_of
from mosp._graph.archive import optional as optional
