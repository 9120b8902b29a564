"""The part of a batch that lives on a Dask worker."""

from typing import Any

from distributed import WorkerPlugin, get_worker

from mosp._batch.solving import Outcome, solve
from mosp._graph.graph import Graph


class GraphHolder(WorkerPlugin):
    def __init__(self, graph: Graph) -> None:
        self.graph = graph


def solve_on_worker(plugin_name: str, job: Any) -> Outcome:
    return solve(get_worker().plugins[plugin_name].graph, job.query, job.settings)
