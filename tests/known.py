"""The real networks and the known answers, which lie beside the folder of New York."""

import csv
import os
from pathlib import Path

import pytest


def known_file(name):
    path = Path(os.environ["MOSP_DATA_DIR"]).resolve().parent / name
    if not path.exists() and not os.environ.get("MOSP_NO_SKIPS"):
        pytest.skip(f"the known answers are not at {path}")
    return path


def known(name):
    with open(known_file(name)) as file:
        return list(csv.DictReader(file))
