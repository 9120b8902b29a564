"""The libraries of the `tables` extra."""

import importlib
from typing import Any

from mosp_datasets.internal.files import FileError, FilePath


def library(name: str, path: FilePath, kind: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise FileError(
            path, f'is {kind}; install mosp with its extra, as in pip install ".[tables]", or save it as CSV'
        ) from None
