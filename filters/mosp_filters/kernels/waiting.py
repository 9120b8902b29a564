"""Moved to mosp_filters.kernels.jit."""

from mosp_filters.kernels.jit import REMINDER_SECONDS as REMINDER_SECONDS
from mosp_filters.kernels.jit import Announcer as Announcer
from mosp_filters.kernels.jit import compilation_listeners as compilation_listeners
from mosp_filters.kernels.jit import compiler_log as compiler_log
from mosp_filters.kernels.jit import outlook as outlook
from mosp_filters.kernels.jit import running_time as running_time
