"""Moved to mosp_datasets.internal.files."""

from mosp_datasets.internal.files import MAX_ARCS as MAX_ARCS
from mosp_datasets.internal.files import MAX_NODES as MAX_NODES
