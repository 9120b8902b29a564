"""Moved to experiments.benchmarks.streets."""

from experiments.benchmarks.streets import repeated as repeated
from experiments.benchmarks.streets import with_local_roads_open as with_local_roads_open
