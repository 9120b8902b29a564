"""Moved to mosp._readers.names."""

from mosp._readers.names import _THOUSANDS as _THOUSANDS
from mosp._readers.names import ROUNDED as ROUNDED
from mosp._readers.names import whole_if_all as whole_if_all
