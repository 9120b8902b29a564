"""The service's routes for a reach."""

import gzip
import itertools
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from fastapi import FastAPI, Query, Request, Response

from mosp._graph.spots import FIRST_SPOT, id_at, ids_at
from mosp._reach.record import ReachRecord
from mosp._results.table import to_json_text
from mosp._service import schemas
from mosp._service.replies import GEOJSON, ROWS_PER_PIECE, json_id, json_snaps, list_pieces, nulled
from mosp._service.schemas import ResultId
from mosp._service.searches import Searches, WorkQueue
from mosp._service.store import ResultStore
from mosp._service.streaming import CLIENT_LEFT, in_pieces, unless_left


def add_reach(app: FastAPI, searches: Searches, store: ResultStore, look_ups: WorkQueue) -> None:
    @app.post("/reach", response_model=schemas.ReachResult)
    async def find_reach(
        query: schemas.ReachQuery,
        request: Request,
        nodes: Annotated[bool, Query(description="Whether to list nodes, counts and least.")] = True,
    ) -> Response:
        """Find the Pareto-optimal routes to every node within the bounds. At a limit, `complete` is false."""
        if (reach := await unless_left(searches.reach(query), request)) is None:
            return Response(status_code=CLIENT_LEFT)
        key = store.add(reach)
        pieces = await look_ups.run(lambda: _result_pieces(reach, key, nodes))
        return in_pieces(pieces, len(reach.positions) * nodes)

    @app.post("/reach/{id}/best", response_model=schemas.BestValues)
    async def get_best(key: ResultId, best: schemas.Best) -> Response:
        """Each node's least cost in one objective, among its routes within new bounds. It does not search."""
        reach = store.get(key, ReachRecord)
        values = await look_ups.run(lambda: reach.best(best.objective, best.bounds))
        listed = list_pieces("values", (nulled(values[part]) for part in _parts(reach)), opening="{")
        return in_pieces(itertools.chain(listed, "}"), len(values))

    @app.post(
        "/reach/{id}/map", response_class=Response, responses={200: {"content": {"application/gzip": {}}}}
    )
    async def get_reach_map(key: ResultId, best: schemas.Best) -> Response:
        """The same, gzipped, as a little-endian float32 for each point of /graph/streets?shapes=true.

        It is NaN where the reach does not go, and infinite where no route meets the new bounds.
        """
        reach = store.get(key, ReachRecord)
        return Response(await look_ups.run(lambda: _on_map(reach, best)), media_type="application/gzip")

    @app.post("/reach/{id}/isochrones", response_class=Response, responses={200: {"content": {GEOJSON: {}}}})
    async def get_isochrones(
        key: ResultId,
        query: schemas.IsochroneQuery,
        request: Request,
        degrees: Annotated[bool, Query(description="If false, in the graph's own coordinates.")] = True,
    ) -> Response:
        """For each level, the area around the streets that are reached within it and the new bounds."""
        text = await unless_left(searches.isochrones(store.get(key, ReachRecord), query, degrees), request)
        return Response(status_code=CLIENT_LEFT) if text is None else Response(text, media_type=GEOJSON)


def _parts(reach: ReachRecord) -> list[slice]:
    return [slice(start, start + ROWS_PER_PIECE) for start in range(0, len(reach.positions), ROWS_PER_PIECE)]


def _result_pieces(reach: ReachRecord, key: str, lists_nodes: bool) -> Iterator[str]:
    """All that takes a pass over the fronts is done before this returns."""
    graph, answer = reach.graph, reach.fronts
    lowest = (
        reach.least.min(axis=0, initial=0) if graph.costs.signed else np.zeros(len(graph.objectives), int)
    )
    head = {
        "id": key,
        **(summary := reach.summary()),
        "snaps": json_snaps(summary.get("snaps", [])),
        "source": json_id(id_at(graph, reach.source)),
        "reached": len(reach.positions),
        "greatest": [most for (most,) in graph.costs.columns(answer.greatest()[None])],
        "lowest": [least for (least,) in graph.costs.columns(lowest[None])],
    }
    if reach.targets is not None:
        head["target_rows"] = [None if row < 0 else row for row in reach.target_places.tolist()]
        head["snap_distances"] = nulled(reach.targets.snap_distances(graph))
    if not lists_nodes:
        return iter([to_json_text(head)])
    ids, counts, least, parts = ids_at(graph, reach.positions), answer.counts(), reach.least, _parts(reach)
    return itertools.chain(
        [to_json_text(head)[:-1]],
        list_pieces("nodes", (list(map(json_id, ids[part].tolist())) for part in parts)),
        list_pieces("counts", (counts[part].tolist() for part in parts)),
        list_pieces("least", (list(zip(*graph.costs.columns(least[part]), strict=True)) for part in parts)),
        "}",
    )


def _on_map(reach: ReachRecord, best: schemas.Best) -> bytes:
    graph = reach.graph
    values = np.full(len(graph.nodes), np.nan, "<f4")
    is_node = reach.positions < FIRST_SPOT
    values[reach.positions[is_node]] = np.nan_to_num(
        reach.best(best.objective, best.bounds)[is_node], nan=np.inf
    )
    if graph.shapes is not None:  # a street's bends count as its dearer end
        by_arc = np.maximum(values[graph.tails], values[graph.heads])
        values = np.append(values, by_arc.repeat(np.diff(graph.shapes.first)))
    return gzip.compress(values.tobytes(), 1)
