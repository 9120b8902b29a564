"""The service's limits, requests and replies, as the OpenAPI description shows them."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

from fastapi import Path
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, WithJsonSchema, WrapValidator, create_model

from mosp._query.options import OPTIONS, OPTIONS_OF, Kind, Option, Options, RequestField

# A query's options as the fields of a request.


def _checked_node(value: Any) -> int | str:
    if type(value) not in (int, str):
        raise ValueError("a node id is a whole number or a string")
    return value


Node = Annotated[int | str, PlainValidator(_checked_node, json_schema_input_type=int | str)]
Cost = int | float
MOST_LEVELS = 16
ResultId = Annotated[str, Path(alias="id")]


class Limits(BaseModel):
    time_limit: float = Field(10, description="Seconds for one search.")
    memory_limit: int = Field(10**9, description="Bytes for one search.")
    searches: int = Field(2, description="Long searches at once. Two more threads answer short ones.")
    queue: int = Field(16, description="Long searches that may wait; then 429.")
    queue_wait: float = Field(30, description="Seconds that one may wait; then 503.")
    body_bytes: int = Field(65_536, description="Of a request; then 413.")
    via_nodes: int = Field(8, description="In via and via_any together; then 422.")
    page_size: int = Field(200, description="Paths in one reply; then 422.")
    kept_bytes: int = Field(500_000_000, description="Of recent results, kept so that paths can be fetched.")


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _Search(_Request):
    source: Node = Field(
        description='An id. This and any other node may be a place, as "longitude,latitude".'
    )
    objectives: list[str] | None = Field(None, min_length=1, description="By default all of the graph's.")

    @property
    def options(self) -> Options:
        return cast(Options, {name: value for name, value in self if name in OPTIONS})


class _Trip(_Search):
    target: Node
    via: list[Node] | None = Field(None, description="Visit all of these, in order.")
    via_any: list[Node] | None = Field(None, description="Visit at least one of these.")


class _Reach(_Search):
    targets: list[Node] | None = Field(None, description="By default every node.")
    reverse: bool = Field(False, description="Find the routes to the source.")
    epsilon: float = Field(0, ge=0, description="The gap to prove at every node.")


def _field(option: Option, field: RequestField) -> tuple[Any, Any]:
    kind: Any = Annotated[field.type, Field(ge=field.least)]
    if field.word is not None:
        choices = [{"type": "number", "minimum": field.least}, {"type": "string", "const": field.word}]
        kind = Annotated[kind, WrapValidator(_or_word(field)), WithJsonSchema({"anyOf": choices})]
    description = f"{option.help} {field.help}".strip()
    return kind, Field(option.default, description=description, json_schema_extra=field.schema)


def _or_word(field: RequestField) -> Callable[[Any, Callable[[Any], float]], Any]:
    def checked(value: Any, check: Callable[[Any], float]) -> Any:
        try:
            return value if value == field.word else check(value)
        except ValueError:
            raise ValueError(f'it needs a finite number from {field.least} up, or "{field.word}"') from None

    return checked


def _request(name: str, ends: type[BaseModel], kind: Kind) -> Any:
    """Add the options of a kind of query to its ends."""
    rows = {name: option for name, option in OPTIONS_OF[kind].items() if name not in ends.model_fields}
    fields: Any = {name: _field(option, option.field) for name, option in rows.items() if option.field}
    return create_model(name, __base__=ends, **fields)


if TYPE_CHECKING:
    RouteQuery = _Trip
    ReachQuery = _Reach
else:
    RouteQuery = _request("RouteQuery", _Trip, Kind.ROUTES)
    ReachQuery = _request("ReachQuery", _Reach, Kind.REACH)


class Best(_Request):
    objective: str
    bounds: dict[str, float] | None = Field(None, description="By objective, the most that a route may cost.")


class IsochroneQuery(Best):
    levels: list[float] = Field(min_length=1, max_length=MOST_LEVELS, description="Of the objective.")
    buffer: float = Field(50, description="Metres around the reached parts of streets.")


class Brush(_Request):
    ranges: dict[str, Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(
        {}, description="By objective, the least and the most that a route may cost."
    )
    shapes: bool = Field(
        False, description="List the straight pieces of arcs, as in /graph/streets?shapes=true."
    )


class Problem(BaseModel):
    detail: str


class Health(BaseModel):
    status: Literal["ok"]
    running: int
    queued: int


class Grid(BaseModel):
    columns: int
    rows: int
    matrix: list[list[float]] = Field(description="Two rows, which give x and y from a column, a row and 1.")


class GraphInfo(BaseModel):
    name: str
    nodes: int
    arcs: int
    objectives: list[str]
    units: dict[str, str] = Field(description="By objective, where they are known.")
    combine: dict[str, Literal["sum", "max"]] = Field(
        description="Whether a route's arcs add up, or the worst counts."
    )
    signed: list[str] = Field(description="The objectives that may be negative.")
    credit: str | None = Field(description="For the data. Show it on any map.")
    extent: list[float] | None = Field(description="Least x and y, then most; null without coordinates.")
    focus: list[float] | None = Field(description="The same without a few far streets, to open a map on.")
    geographic: bool = Field(description="Whether x and y are longitude and latitude.")
    snap: Literal["street", "node"] = Field(
        description="Where a place goes, unless a request says otherwise."
    )
    named: bool = Field(description="Whether any street has a name.")
    grid: Grid | None = Field(None, description="Only for a graph of rasters.")
    methods: list[str]
    limits: Limits


class Place(BaseModel):
    node: Node
    x: float | None
    y: float | None
    streets: list[str] = Field(
        [], description="The names of those that meet here. Only if the graph has names."
    )
    near: str | None = Field(None, description="A named street close by, where none meets here.")


class Snap(BaseModel):
    place: list[float] = Field(description="Its x and y, as they were given.")
    point: list[float] = Field(description="On the street, or of the node.")
    distance: float = Field(description="Between the two, in metres or the coordinates' units.")
    node: Node = Field(description="Its node, or the nearer end of its arc.")
    street: str | None
    moved: bool = Field(description="Whether it left the nearest street, because that is cut off.")


class NamedSnap(Snap):
    near: str | None = Field(description="A named street close by, where its own has no name.")


class StopSnap(Snap):
    role: Literal["source", "via", "via_any", "target"]
    index: int = Field(description="Its position in via or via_any, and else 0.")


class StreetMatch(BaseModel):
    node: Node
    x: float | None
    y: float | None
    streets: list[str] = Field(description="Its own name, and then those that meet it at this node.")
    exact: bool = Field(description="Whether the whole name was given.")
    connected: bool = Field(description="Whether routes lead to and from the main part of the map.")


class StreetMatches(BaseModel):
    streets: list[StreetMatch] = Field(description="Each at a node near its middle.")


class Label(BaseModel):
    name: str
    x: float
    y: float
    angle: float = Field(description="Of the street there, in radians anticlockwise from east.")
    length: float = Field(description="Of the street within the box, in units of y.")


class Labels(BaseModel):
    labels: list[Label] = Field(description="The most important first.")


class Street(BaseModel):
    arcs: list[int] = Field(description="For avoid_arcs.")
    lines: list[list[list[float | None]]] = Field(description="The points of each.")


class Islands(BaseModel):
    notes: list[str] = Field(description="Empty if the stops are joined, or the graph has no coordinates.")


class Stats(BaseModel):
    seconds: float
    labels: int
    memory: int
    stopped_by: str | None
    epsilon: float | Literal["auto"]
    leg_sizes: list[list[int]]
    sum_sizes: list[int]
    strategy: str = Field(description='What found the routes; several are joined by "+".')
    expanded: int
    generated: int
    phases: dict[str, float] = Field(description="Seconds on bounds, search, sums and union.")
    fell_back: bool = Field(description="Whether a limit made it search in another way.")


class Result(BaseModel):
    id: str = Field(description="For /routes/{id}/paths.")
    format_version: int
    source: Node
    target: Node
    objectives: list[str]
    units: dict[str, str]
    credit: str | None
    complete: bool
    gap: float | None = Field(
        description="Proven: each optimal cost has a route within a factor of 1 + this. Null if nothing is."
    )
    has_best: bool = Field(description="Whether it is proven to hold each objective's best route.")
    minimise: dict[str, Cost] | None = Field(description="The weights; the gap is then about their sum.")
    reason: str | None = Field(description="Why the result is incomplete.")
    no_route: Literal["cut off", "closed", "out of bounds"] | None = Field(description="Why there is none.")
    notes: list[str] = Field(description="Which places had to move, and why there is no route.")
    snaps: list[StopSnap] = Field(description="Where each stop that was given as a place went.")
    choices: list[int] = Field(description="For each of ways, its position in via_any.")
    unreachable: list[int] = Field(
        description="The positions in via_any of those that are cut off or closed."
    )
    ways: list[list[Node]] = Field(description="Each sequence of intermediate nodes that the query allowed.")
    stats: Stats
    way: list[int] = Field(description="For each route, its place in ways.")
    costs: list[list[Cost]] = Field(description="A row for each route, in lexicographic order.")


class ReachResult(BaseModel):
    id: str = Field(description="For /reach/{id}/best.")
    source: Node
    reverse: bool
    objectives: list[str]
    units: dict[str, str]
    credit: str | None
    complete: bool
    gap: float | None = Field(description="Proven at every node. Null if nothing is.")
    reason: str | None = Field(description="Why the result is incomplete, and what still holds.")
    notes: list[str] = Field(description="Which places had to move, and which were skipped.")
    snaps: list[StopSnap] = Field(description="Where the source went, if it was given as a place.")
    stats: Stats
    reached: int = Field(description="How many nodes have a route within the bounds.")
    greatest: list[Cost] = Field(description="By objective, the most that any route costs.")
    lowest: list[Cost] = Field(description="For each objective, 0; or its least, if that is negative.")
    target_rows: list[int | None] = Field(
        [], description="For each of targets, its position in nodes; null without a route."
    )
    snap_distances: list[float | None] = Field([], description="For each of targets; null if it was skipped.")
    nodes: list[Node] = Field(
        [], description="Those reached. A place inside a street has the id of the nearer end."
    )
    counts: list[int] = Field([], description="The size of each one's front.")
    least: list[list[Cost]] = Field(
        [], description="Each one's least cost in every objective, to within gap."
    )


class BestValues(BaseModel):
    values: list[float | None] = Field(
        description="One for each of nodes; null if no route meets the bounds."
    )


class RoutePath(BaseModel):
    index: int
    cost: list[Cost]
    via: list[Node]
    nodes: list[Node]
    arcs: list[int]
    coordinates: list[list[float | None]] | None = Field(description="Of each node.")
    line: list[list[float | None]] | None = Field(description="The nodes, and the bends between them.")


class PathPage(BaseModel):
    objectives: list[str]
    total: int
    next_offset: int | None
    routes: list[RoutePath]


class RouteDetails(BaseModel):
    index: int = Field(description="Its row in the result's costs.")
    costs: list[str] = Field(description="By objective, rounded and with units.")
    over: list[str] = Field(
        description='How far each is over the least of the whole result, "best" or "best found".'
    )
    streets: list[str] = Field(description="The main ones, in order.")
    arcs: list[int]
    line: list[list[float | None]] | None


class RouteOption(RouteDetails):
    letter: str


class RouteOptions(BaseModel):
    options: list[RouteOption] = Field(description="Fewer than asked if no more differ enough.")


class PartUsage(BaseModel):
    line: list[list[float | None]]
    uses: int


class WayUsage(BaseModel):
    routes: int
    tails: list[int] = Field(description="Positions among the nodes of /graph/streets.")
    heads: list[int]
    uses: list[int] = Field(description="How many of the routes take each arc.")
    parts: list[PartUsage] = Field(
        description="The same for each part of an arc that leads to or from a place."
    )


class Usage(BaseModel):
    ways: list[WayUsage]
