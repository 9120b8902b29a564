"""Moved to mosp._batch.folder."""

from mosp._batch.folder import BatchItem as BatchItem
from mosp._batch.folder import summary_csv as summary_csv
