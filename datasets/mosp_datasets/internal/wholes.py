"""Moved to mosp_datasets.internal.files."""

from mosp_datasets.internal.files import _EXCEL_EXPONENT as _EXCEL_EXPONENT
from mosp_datasets.internal.files import _FEWEST_ROUNDED_DIGITS as _FEWEST_ROUNDED_DIGITS
from mosp_datasets.internal.files import _FIXED as _FIXED
from mosp_datasets.internal.files import _SCIENTIFIC as _SCIENTIFIC
from mosp_datasets.internal.files import is_rounded as is_rounded
from mosp_datasets.internal.files import plainly as plainly
from mosp_datasets.internal.files import whole_number as whole_number
