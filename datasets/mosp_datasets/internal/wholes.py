"""Moved to mosp_datasets.internal.files."""

from mosp_datasets.internal.files import is_rounded as is_rounded
from mosp_datasets.internal.files import plainly as plainly
from mosp_datasets.internal.files import whole_number as whole_number
