"""Moved to mosp_datasets.internal.dimacs."""

from mosp_datasets.internal.dimacs import Layout as Layout
from mosp_datasets.internal.dimacs import Records as Records
