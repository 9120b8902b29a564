"""Moved to experiments.benchmarks.service."""

from experiments.benchmarks.service import Server as Server
from experiments.benchmarks.service import running_server as running_server
