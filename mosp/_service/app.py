"""The service's routes."""

from collections.abc import Collection, Hashable
from importlib.resources import files
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse

import mosp
from mosp._graph.attributes import Coded, street_names
from mosp._graph.coordinates import in_degrees
from mosp._graph.geometry import map_points
from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.places import DEFAULT_SNAP_DISTANCE, Place, nearest_street
from mosp._graph.spots import nearer_nodes
from mosp._query.settings import Settings, closure_of
from mosp._query.stops import landings_of
from mosp._results.arrays import RouteArrays
from mosp._results.snaps import described_snaps
from mosp._results.table import to_json_text
from mosp._service import replies, schemas
from mosp._service.guard import Guard, explain_errors
from mosp._service.reach import add_reach
from mosp._service.schemas import ResultId
from mosp._service.searches import Searches, WorkQueue, node_of
from mosp._service.store import ResultStore
from mosp._service.streaming import CLIENT_LEFT, in_pieces, progress_lines, unless_left
from mosp._service.streets import StreetFinder, StreetLabels
from mosp_filters import methods

_JSON, _LINES = "application/json", "application/x-ndjson"
_FILE_TYPES = {"json": _JSON, "geojson": replies.GEOJSON, "gpx": "application/gpx+xml"}
_MOST_OPTIONS, _MOST_MATCHES, _LONGEST_NAME = 8, 8, 200
_PAGE_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_LOOK_UP_THREADS, _LOOK_UP_QUEUE = 2, 64
_PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {"model": schemas.Problem, "description": description}
    for status, description in {
        404: "There is no such thing, or the result has expired.",
        413: "The body is too large.",
        422: "The request is not valid, or is past a limit.",
        429: "The queue is full.",
        503: "The wait was too long, or the server is shutting down.",
    }.items()
}
RouteIndex = Annotated[int, Query(ge=0, description="The route's row in the result's costs.")]
Finite = Annotated[float, Query(allow_inf_nan=False)]


def create_app(graph: Graph, name: str, limits: schemas.Limits, hosts: Collection[str] | None) -> FastAPI:
    app = FastAPI(
        title="mosp",
        version=mosp.__version__,
        description=f"Exact multi-objective routes. This server's limits: {limits.model_dump_json()}",
        responses=_PROBLEMS,
        generate_unique_id_function=lambda route: route.name,
        docs_url=None,  # FastAPI's viewers load scripts from the internet
        redoc_url=None,
    )
    app.add_middleware(Guard, body_bytes=limits.body_bytes, hosts=hosts)
    explain_errors(app)
    app.state.searches = searches = Searches(graph, limits)
    look_ups = WorkQueue("look-ups", _LOOK_UP_THREADS, _LOOK_UP_QUEUE, limits.queue_wait)

    @app.get("/health")
    async def health() -> schemas.Health:
        """Answers at once, whatever the load, with the number of long searches."""
        return schemas.Health(status="ok", running=searches.long.running, queued=searches.long.waiting)

    store, names = ResultStore(limits.kept_bytes, searches.prepare()), street_names(graph_arrays(graph))
    _add_searching(app, searches, store, look_ups, limits)
    _add_choosing(app, store, look_ups)
    add_reach(app, searches, store, look_ups)
    _add_graph(app, graph, name, names, look_ups, limits)
    _add_places(app, graph, names, look_ups, limits)
    _add_page(app)
    return app


def _add_searching(
    app: FastAPI, searches: Searches, store: ResultStore, look_ups: WorkQueue, limits: schemas.Limits
) -> None:
    @app.post("/routes", response_model=schemas.Result)
    async def find_routes(query: schemas.RouteQuery, request: Request) -> Response:
        """Find the cost of every Pareto-optimal route. At a limit, `complete` is false."""
        if (answer := await unless_left(searches.find(query), request)) is None:
            return Response(status_code=CLIENT_LEFT)
        return in_pieces(replies.result_pieces(answer, store.add(answer.routes)), len(answer.routes))

    @app.post("/routes/stream", response_class=Response, responses={200: {"content": {_LINES: {}}}})
    async def find_routes_with_progress(query: schemas.RouteQuery) -> Response:
        """The same as lines of JSON: `progress` (null while waiting), then `result` or `error`.

        With epsilon "auto", `draft` lines come in between: results that get ever closer.
        """
        headers = {"X-Accel-Buffering": "no"}  # or nginx would hold the lines back
        return StreamingResponse(progress_lines(searches, store, query), media_type=_LINES, headers=headers)

    @app.get(
        "/routes/{id}/paths",
        response_model=schemas.PathPage,
        responses={200: {"content": {replies.GEOJSON: {}}}},
    )
    async def get_paths(
        key: ResultId,
        offset: Annotated[int, Query(ge=0)] = 0,
        limit: Annotated[int, Query(ge=1, le=limits.page_size)] = min(100, limits.page_size),
        kind: Annotated[Literal["json", "geojson"], Query(alias="format")] = "json",
    ) -> Response:
        """A page of a result's paths, in the order of its costs."""
        routes = store.get(key, RouteArrays)
        text = await look_ups.run(lambda: replies.path_page(routes, offset, limit, kind == "geojson"))
        return Response(text, media_type=replies.GEOJSON if kind == "geojson" else _JSON)

    @app.post("/routes/{id}/usage", response_model=schemas.Usage)
    async def get_usage(key: ResultId, brush: schemas.Brush) -> Response:
        """For each way, the arcs that its routes within some ranges of cost take."""
        routes = store.get(key, RouteArrays)
        text = await look_ups.run(lambda: replies.usage(routes, brush.ranges, brush.shapes))
        return Response(text, media_type=_JSON)

    @app.post("/islands")
    async def get_islands(query: schemas.RouteQuery) -> schemas.Islands:
        """For a query with no route: which of its nodes is cut off, and the nearest one that is not."""
        return schemas.Islands(notes=await look_ups.run(lambda: searches.islands(query)))


def _add_choosing(app: FastAPI, store: ResultStore, look_ups: WorkQueue) -> None:
    @app.get("/routes/{id}/options", response_model=schemas.RouteOptions)
    async def get_options(
        key: ResultId,
        count: Annotated[int, Query(ge=1, le=_MOST_OPTIONS)] = 4,
        keep_best: Annotated[bool, Query(description="Keep each objective's best, if it overlaps.")] = False,
        min_gain: Annotated[
            float, Query(ge=0, le=1, description="The share of a cost that a long detour has to save.")
        ] = 0,
    ) -> Response:
        """A few good routes that differ on the map, lettered from A."""
        routes = store.get(key, RouteArrays)
        text = await look_ups.run(lambda: replies.options(routes, count, keep_best, min_gain))
        return Response(text, media_type=_JSON)

    @app.get("/routes/{id}/route", response_model=schemas.RouteDetails)
    async def get_route(key: ResultId, index: RouteIndex) -> Response:
        """Any one route, described as an option is."""
        routes = store.get(key, RouteArrays)
        return Response(await look_ups.run(lambda: replies.route_details(routes, index)), media_type=_JSON)

    @app.get(
        "/routes/{id}/export",
        response_class=Response,
        responses={200: {"content": {kind: {} for kind in _FILE_TYPES.values()}}},
    )
    async def export_route(
        key: ResultId,
        index: RouteIndex,
        kind: Annotated[Literal["json", "geojson", "gpx"], Query(alias="format")] = "json",
        letter: Annotated[
            str | None, Query(pattern="^[A-Z]$", description="Names it as that option.")
        ] = None,
    ) -> Response:
        """One route as a file, with its units and the credit."""
        routes = store.get(key, RouteArrays)
        text = await look_ups.run(lambda: replies.route_file(routes, index, kind, letter))
        return Response(text, media_type=_FILE_TYPES[kind])


def _add_graph(
    app: FastAPI, graph: Graph, name: str, names: Coded | None, look_ups: WorkQueue, limits: schemas.Limits
) -> None:
    arrays, streets, corners = graph_arrays(graph), {}, None
    places = None if arrays.coordinates is None else map_points(arrays)
    if places is not None:
        corners = np.array([np.nanmin(places, axis=0), np.nanmax(places, axis=0)])
        for main in False, True:
            straight = streets[False, main] = replies.streets(arrays, corners[0], False, main)
            has_shapes = arrays.shapes is not None
            streets[True, main] = replies.streets(arrays, corners[0], True, main) if has_shapes else straight
    labels = None if places is None or names is None else StreetLabels(arrays, names)
    info = {
        "name": name,
        "nodes": graph.node_count,
        "arcs": graph.arc_count,
        "objectives": graph.objectives,
        "combine": graph.combine,
        "signed": graph.signed,
        "units": graph.units,
        "credit": arrays.credit,
        "extent": None if corners is None else corners.ravel().tolist(),
        "focus": None if places is None else replies.focus(places),
        "geographic": in_degrees(arrays),
        "snap": arrays.snap,
        "named": names is not None,
        "methods": list(dict.fromkeys(methods("union") + methods("sum"))),
        "limits": limits.model_dump(),
    }
    if (grid := arrays.grid) is not None:
        rows, columns = grid.values.shape
        info["grid"] = {"columns": columns, "rows": rows, "matrix": grid.matrix[:2].tolist()}
    relief = replies.relief(arrays)

    @app.get("/graph", response_model=schemas.GraphInfo)
    async def get_graph() -> Response:
        """The graph's size and objectives, and the server's limits."""
        return Response(to_json_text(info), media_type=_JSON)

    @app.get(
        "/graph/streets", response_class=Response, responses={200: {"content": {"application/gzip": {}}}}
    )
    async def get_streets(shapes: bool = False, main: bool = False) -> Response:
        """The map, gzipped and little-endian: uint32 counts of nodes and streets; for each node, float32
        x and y less the extent's first corner; for each street, the uint32 positions of its two nodes.
        With `shapes`, the bends of curved streets follow the nodes, and each straight piece is a street.
        With `main`, only the main roads and their points are listed.
        """
        if not streets:
            raise HTTPException(404, "this graph has no coordinates")
        return Response(streets[shapes, main], media_type="application/gzip")

    @app.get("/graph/relief", response_class=Response, responses={200: {"content": {"image/png": {}}}})
    async def get_relief() -> Response:
        """For a graph of rasters, which has no streets: a picture that spans its `grid`."""
        if relief is None:
            raise HTTPException(404, "this graph is not made of rasters")
        return Response(relief, media_type="image/png")

    @app.get("/graph/labels")
    async def get_labels(left: Finite, bottom: Finite, right: Finite, top: Finite) -> schemas.Labels:
        """Where to write the names of the main streets within a box."""
        low, high = np.array([[left, bottom], [right, top]])
        found = await look_ups.run(lambda: labels.within(low, high)) if labels else []
        return schemas.Labels(labels=[schemas.Label(**label) for label in found])


def _add_places(
    app: FastAPI, graph: Graph, names: Coded | None, look_ups: WorkQueue, limits: schemas.Limits
) -> None:
    arrays = graph_arrays(graph)
    finder = None if names is None else StreetFinder(graph, names)

    def place_of(node: Hashable) -> schemas.Place:
        place = schemas.Place(**replies.place(arrays, node))
        if finder is not None:
            place.streets = finder.streets_at(position := arrays.ids.position(node))
            place.near = None if place.streets else finder.street_near(position)
        return place

    @app.get("/streets")
    async def find_streets(
        name: Annotated[str, Query(max_length=_LONGEST_NAME)],
        near: Annotated[
            str | None, Query(description="A node. Of streets with one name, the nearest come first.")
        ] = None,
    ) -> schemas.StreetMatches:
        """The likeliest streets for a part of a name, or for an address. "A & B" is a crossing."""
        other = None if near is None else arrays.ids.position(node_of(arrays, near))
        matches = await look_ups.run(lambda: finder.find(name, _MOST_MATCHES, other)) if finder else []
        return schemas.StreetMatches(
            streets=[
                schemas.StreetMatch(
                    **replies.place(arrays, arrays.nodes[position]),
                    streets=streets,
                    exact=is_exact,
                    connected=is_connected,
                )
                for position, streets, is_exact, is_connected in matches
            ]
        )

    @app.get("/nearest", response_model_exclude_unset=True)
    async def get_nearest(
        x: Finite, y: Finite, max_distance: Finite = DEFAULT_SNAP_DISTANCE
    ) -> schemas.Place:
        """The node nearest to a longitude and latitude, within `max_distance` metres."""
        return await look_ups.run(lambda: place_of(graph.nearest_node(x, y, max_distance=max_distance)))

    @app.get("/snap")
    async def get_snap(x: Finite, y: Finite) -> schemas.NamedSnap:
        """Where a query would put a place, unless that is cut off from the rest of its trip."""

        def snap() -> schemas.NamedSnap:
            (landing,) = landings = landings_of(arrays, [("source", 0, Place(x, y))], Settings(graph, {}))
            (found,) = replies.json_snaps(described_snaps(arrays, landings)["snaps"])
            node = int(nearer_nodes(arrays, landing.position))
            return schemas.NamedSnap(
                **found, near=finder.street_near(node) if finder and not found["street"] else None
            )

        return await look_ups.run(snap)

    @app.get("/nearest/street")
    async def get_nearest_street(
        x: Finite, y: Finite, max_distance: Finite = DEFAULT_SNAP_DISTANCE
    ) -> schemas.Street:
        """The arcs, in both directions, of the street nearest to a place."""
        arcs = await look_ups.run(lambda: nearest_street(arrays, x, y, max_distance))
        return schemas.Street(**replies.street(arrays, arcs.tolist()))

    @app.get("/arcs")
    async def get_arcs(
        arcs: Annotated[list[int], Query(alias="id", max_length=limits.page_size)],
    ) -> schemas.Street:
        """Where some arcs are."""
        closure_of(arrays, None, arcs)
        return schemas.Street(**await look_ups.run(lambda: replies.street(arrays, arcs)))

    @app.get("/node", response_model_exclude_unset=True)
    async def get_node(node: Annotated[str, Query(alias="id")]) -> schemas.Place:
        """Where a node is."""
        return await look_ups.run(lambda: place_of(node_of(arrays, node)))


def _add_page(app: FastAPI) -> None:
    # Read once, here, so that no request leads to the file system.
    page = {
        file.name: (file.read_bytes(), _PAGE_TYPES[suffix])
        for file in files("mosp._service").joinpath("page").iterdir()
        if (suffix := file.name.rpartition(".")[2]) in _PAGE_TYPES
    }

    @app.get("/page/{name}", include_in_schema=False)
    async def get_part(name: str) -> Response:
        if name not in page:
            raise HTTPException(404)
        return Response(page[name][0], media_type=page[name][1], headers={"Cache-Control": "no-cache"})

    @app.get("/", include_in_schema=False)
    async def get_page() -> Response:
        return await get_part("index.html")
