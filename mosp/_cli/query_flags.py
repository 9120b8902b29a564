"""Moved to mosp._cli.flags."""

from mosp._cli.flags import MatrixGroup as MatrixGroup
from mosp._cli.flags import MethodGroup as MethodGroup
from mosp._cli.flags import QueryGroup as QueryGroup
from mosp._cli.flags import ReachGroup as ReachGroup
from mosp._cli.flags import Threads as Threads
from mosp._cli.flags import _flag as _flag
from mosp._cli.flags import _read as _read
from mosp._cli.flags import _refusing_as_usage as _refusing_as_usage
