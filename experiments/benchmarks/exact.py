"""`bench-exact`: exact search on whole query sets, beside the fastest peers and an earlier checkout."""

import contextlib
import itertools
import statistics
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import mosp
from experiments.benchmarks.checkouts import Checkout, Network, Timed
from experiments.benchmarks.peers import PATIENCE, PEERS, WC_A, WC_APEX, Answer, run_peer, unreported_seconds
from experiments.benchmarks.search import TABLE
from experiments.inputs import PUBLISHED, first_cost_matrix, load, read_columns
from experiments.reporting import (
    Row,
    machine,
    machine_line,
    megabytes,
    rounded,
    tables_with_rows,
    verdict,
    write_csv,
    write_figure,
    write_text,
)
from mosp.internal.figures import literal
from mosp_datasets.internal.random import SplitMix64

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OURS, RELEASE, PEER = "mosp", "the release", "the quickest peer"
TWO_THREADS, TWO_PROCESSES = "mosp, two threads", "two processes at once, a query"


# The query sets. Nodes are numbered from 1, as the peers expect.

_RANDOM_PAIRS, _PAIRS_WITH_STOPS, _STOPS = 40, 6, 100
_DETOUR = 1.2  # a stop is between the ends if going by it makes the shortest route at most this much longer
_PAIRS_ON_GENERATED = 20


class Question(NamedTuple):
    source: int
    target: int
    options: dict[str, Any] | None = None
    routes: int | None = None  # the published count
    least: int | None = None  # the published least first cost
    tightness: int = 0

    @property
    def epsilon(self) -> float:
        return (self.options or {}).get("epsilon", 0)

    def is_met_by(self, costs: np.ndarray) -> bool:
        """Whether costs are as published: so many, or one within the limit and within ε of the least."""
        if self.least is None or self.options is None:
            return self.routes in (None, len(costs))
        most = [(1 + self.epsilon) * self.least, *self.options["bounds"].values()]
        return len(costs) == 1 and self.least <= costs[0, 0] and bool((costs <= most).all())


class QuerySet(NamedTuple):
    title: str
    graph: mosp.Graph
    questions: list[Question]
    rivals: tuple[str, ...] = ()  # by name, the likeliest to be quickest first
    repeats: int = 3
    is_threaded: bool = False  # whether to time two threads as well


def _two(data: Path) -> Iterator[QuerySet]:
    rows = read_columns(data / "nyc-two-objectives.csv", "source", "target", "routes")
    questions = [Question(source, target, routes=routes) for source, target, routes in rows]
    yield QuerySet("New York, 2 objectives", load(2, PUBLISHED), questions, ("enhanced BOA*",))


def _budgets(data: Path, **options: float) -> Iterator[QuerySet]:
    rows = read_columns(
        data / "nyc-budgets.csv", "source", "target", "tightness", "most_time", "least_distance"
    )
    questions = [
        Question(
            source,
            target,
            {"minimise": "cost1", "bounds": {"cost2": most}, **options},
            None,
            least,
            tightness,
        )
        for source, target, tightness, most, least in rows
    ]
    title = "New York, least distance within a time" + ", to 1%" * bool(options)
    yield QuerySet(title, load(2, PUBLISHED), questions, ((WC_APEX if options else WC_A).name,), 1)


def _random_pairs(data: Path, count: int) -> list[Question]:
    return [
        Question(*ends) for ends in read_columns(data / "nyc-random-pairs.csv", "source", "target")[:count]
    ]


def _three(data: Path) -> Iterator[QuerySet]:
    questions = _random_pairs(data, _RANDOM_PAIRS)
    yield QuerySet("New York, 3 objectives", load(3, 0), questions, ("T-MDA", "LTMOA*-R"), is_threaded=True)


def _five(data: Path) -> Iterator[QuerySet]:
    questions = [Question(case.source, case.target) for case in TABLE if case.width == 5 and not case.epsilon]
    yield QuerySet("New York, 5 objectives", load(5, 0), questions, ("LTMOA*-R", "LTMOA*"), 9)


def _hardest(data: Path) -> Iterator[QuerySet]:
    rows = read_columns(data / "nyc-published-counts.csv", "labels", "source", "target", "routes")
    _, source, target, routes = max(rows)
    questions = [Question(source, target, routes=routes)]
    yield QuerySet("New York, the hardest published", load(3, PUBLISHED), questions)


def _stops(data: Path) -> Iterator[QuerySet]:
    for width in (2, 3):
        questions = _with_stops(load(width, 0), _random_pairs(data, _PAIRS_WITH_STOPS))
        yield QuerySet(f"New York, {_STOPS} stops, {width} objectives", load(width, 0), questions, repeats=1)


def _with_stops(graph: mosp.Graph, pairs: list[Question]) -> list[Question]:
    """Give each pair a choice of seeded stops that lie between its ends."""
    from scipy.sparse.csgraph import dijkstra

    matrix, questions = first_cost_matrix(graph), []
    for source, target, *_ in pairs:
        through = dijkstra(matrix, indices=source - 1) + dijkstra(matrix.T, indices=target - 1)
        between = np.flatnonzero(through <= _DETOUR * through.min()) + 1
        stops = between[np.argsort(SplitMix64(source).words(len(between)))[:_STOPS]]
        questions.append(Question(source, target, {"via_any": stops.tolist()}))
    return questions


def _tiny(data: Path) -> Iterator[QuerySet]:
    graph = mosp.Graph.from_arcs([1, 2, 1], [2, 3, 3], [[1, 5], [1, 5], [5, 1]])
    yield QuerySet("Three nodes", graph, [Question(1, 3, routes=2)], repeats=2000)


def _netmaker(data: Path) -> Iterator[QuerySet]:
    rows = read_columns(data / "networks" / "answers.csv", "file", "source", "target", "routes")
    questions = [
        Question(start + 1, end + 1, routes=routes)
        for file, start, end, routes in rows
        if file == "netmaker.gr"
    ]
    arcs = np.loadtxt(data / "networks" / "netmaker.gr", np.int64, skiprows=1, usecols=range(1, 6))
    graph = mosp.Graph.from_arcs(arcs[:, 0] + 1, arcs[:, 1] + 1, arcs[:, 2:])
    yield QuerySet("NetMaker, 3 objectives", graph, questions, ("T-MDA", "LTMOA*-R"))


def grid(side: int, pairs: int = _PAIRS_ON_GENERATED) -> QuerySet:
    cells = np.arange(side * side).reshape(side, side)
    one, other = np.append(cells[:, :-1], cells[:-1]), np.append(cells[:, 1:], cells[1:])
    return _generated(f"Grid of {side} × {side}", np.append(one, other), np.append(other, one), 3, 100, pairs)


def _dense(data: Path) -> Iterator[QuerySet]:
    nodes, degree = 1000, 100
    tails = np.arange(nodes).repeat(degree)
    offsets = 1 + np.argsort(SplitMix64(3).words(nodes * (nodes - 1)).reshape(nodes, -1))[:, :degree].ravel()
    title = f"Random, {nodes:,} nodes of degree {degree}"
    yield _generated(title, tails, (tails + offsets) % nodes, 3, 1000, _PAIRS_ON_GENERATED)


def _generated(
    title: str, tails: np.ndarray, heads: np.ndarray, width: int, top: int, pairs: int
) -> QuerySet:
    """Costs are independent and uniform, from 1 to `top`."""
    costs = 1 + _drawn(len(tails) * width, top, 1).reshape(-1, width)
    graph = mosp.Graph.from_arcs(tails + 1, heads + 1, costs)
    ends = (1 + _drawn(2 * pairs, graph.node_count, 2)).reshape(-1, 2).tolist()
    questions = [Question(source, target) for source, target in ends if source != target]
    return QuerySet(f"{title}, {width} objectives", graph, questions, ("T-MDA", "LTMOA*-R"))


def _drawn(count: int, limit: int, seed: int) -> np.ndarray:
    return (SplitMix64(seed).words(count) % np.uint64(limit)).astype(np.int64)


SETS: dict[str, Callable[[Path], Iterator[QuerySet]]] = {
    "two": _two,
    "budgets": _budgets,
    "rough": lambda data: _budgets(data, epsilon=0.01),
    "three": _three,
    "five": _five,
    "hardest": _hardest,
    "stops": _stops,
    "tiny": _tiny,
    "netmaker": _netmaker,
    "grid": lambda data: iter([grid(60)]),
    "dense": _dense,
}


# The measurements.

_REPEATED_PEER = "roadhog"  # its times are so short that one run says little
_WARMING_SECONDS = 0.5


class Rivals(NamedTuple):
    programs: dict[str, Path]
    release: Path | None
    timeout: float  # for mosp and the release
    peer_timeout: float
    searches: tuple[str, ...] = ()  # as `--search` names them


def run(sets: Iterable[QuerySet], rivals: Rivals, out: Path, say: Callable[[str], object]) -> str:
    rows: list[Row] = []
    described = machine()
    for queries in sets:
        with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
            for row in _Session(queries, rivals, Path(folder), stack).rows():
                rows.append({"set": queries.title, **row, **described})
                say(f"{row['source']} -> {row['target']}, {row['solver']}: {row['seconds']:.4f} s")
        write_csv(out / "exact.csv", rows)
    write_figure(draw(rows), out / "exact")
    write_text(out / "exact.md", text := report(rows))
    return text


class _Session:
    """One set. The solvers take each query in turn, so that a slow spell of the machine hits them alike."""

    def __init__(self, queries: QuerySet, rivals: Rivals, folder: Path, stack: contextlib.ExitStack) -> None:
        self._queries, self._rivals, self._folder, self._stack = queries, rivals, folder, stack
        graph, file = queries.graph, folder / "graph.npz"
        np.savez(file, tails=graph.tails, heads=graph.heads, costs=graph.costs)
        self._network = Network(len(graph.objectives), file=str(file))
        self._ours, self._release = self._warm(), None
        if rivals.release and (
            "minimise" not in (queries.questions[0].options or {}) or _can_minimise(rivals.release)
        ):
            self._release = self._warm(rivals.release)
        self._searches = {name: self._warm(search=name) for name in rivals.searches}
        self._twin = self._warm() if queries.is_threaded else None
        self._heuristics = {
            peer: unreported_seconds(peer, rivals.programs[peer.program], graph, folder)
            for name in queries.rivals
            for peer in (*PEERS, WC_A, WC_APEX)
            if peer.name == name and len(graph.objectives) in peer.widths and peer.program in rivals.programs
        }

    def _warm(self, *folder: Path, **search: str) -> Checkout:
        """Load the graph and the kernels. They load as a query comes to need them, so it runs to its end."""
        checkout = self._stack.enter_context(Checkout(*folder))
        questions, limit = self._queries.questions, _WARMING_SECONDS if search else self._rivals.timeout
        for source, target, options, *_ in [*questions[:5], *questions[5:][-1:]]:
            checkout.ask(self._network, source, target, time_limit=limit, **options or {}, **search)
        return checkout

    def rows(self) -> Iterator[Row]:
        for question in self._queries.questions:
            ours = self._ask(self._ours, question)
            yield _row(question, OURS, ours, question.is_met_by(ours.costs), self._ours.peak_memory())
            if self._twin:
                threaded = self._ask(self._ours, question, threads=2)
                yield _row(question, TWO_THREADS, threaded, _agree(ours, threaded))
                with ThreadPoolExecutor(2) as pool:
                    both = list(pool.map(self._ask, (self._ours, self._twin), (question, question)))
                each = both[0]._replace(seconds=max(timed.seconds for timed in both) / 2)
                yield _row(question, TWO_PROCESSES, each, _agree(ours, each))
            if self._release:
                theirs = self._ask(self._release, question)
                agrees = question.is_met_by(theirs.costs) if question.epsilon else _agree(ours, theirs)
                yield _row(question, RELEASE, theirs, agrees, self._release.peak_memory())
            for name, checkout in self._searches.items():
                theirs = self._ask(checkout, question, search=name, time_limit=self._rivals.peer_timeout)
                yield _row(question, Path(name).name, theirs, _agree(ours, theirs), checkout.peak_memory())
            if self._heuristics:
                yield self._quickest_peer(question, ours)

    def _ask(self, checkout: Checkout, question: Question, **changes: Any) -> Timed:
        options = {"time_limit": self._rivals.timeout, **(question.options or {}), **changes}
        return checkout.ask(self._network, question.source, question.target, self._queries.repeats, **options)

    def _quickest_peer(self, question: Question, ours: Timed) -> Row:
        """The others are tried only if the first finishes. If not, it counts with the time that it had."""
        rows: list[Row] = []
        limit = self._rivals.peer_timeout
        for peer, heuristics in self._heuristics.items():
            program, graph = self._rivals.programs[peer.program], self._queries.graph
            arguments = program, graph, question[:2], question.epsilon, limit
            repeats = self._queries.repeats if peer.program == _REPEATED_PEER else 1
            runs = [run_peer(peer, *arguments, self._folder, question.tightness) for _ in range(repeats)]
            answers = [answer for answer in runs if answer and answer.seconds <= limit]
            seconds = statistics.median(answer.seconds for answer in answers) if answers else limit
            timed = Timed(seconds + heuristics, bool(answers), None, 0, ours.costs[:0])
            agrees = not ours.complete or all(_is_right(answer, question, ours) for answer in answers)
            row = _row(question, PEER, timed, agrees)
            if answers or not rows:
                rows.append(
                    row
                    | {"peer": peer.name, "reported": seconds, "routes": answers[0].routes if answers else 0}
                )
            if not rows[0]["complete"]:
                break
            limit = min(limit, PATIENCE * timed.seconds)
        return min(rows, key=lambda row: (row["agrees"], row["seconds"]))


def _can_minimise(release: Path) -> bool:
    return (release / "mosp" / "__init__.pyi").is_file()  # the first release has neither that nor `minimise`


def _is_right(answer: Answer, question: Question, ours: Timed) -> bool:
    """Within ε two right answers may differ, so each is held against the published one."""
    if question.epsilon and answer.costs is not None:
        return question.is_met_by(answer.costs)
    return answer.agrees_with(ours.costs)


def _agree(ours: Timed, theirs: Timed) -> bool:
    return not (ours.complete and theirs.complete) or np.array_equal(ours.costs, theirs.costs)


def _row(question: Question, solver: str, timed: Timed, agrees: bool, memory: int | None = None) -> Row:
    return {
        "source": question.source,
        "target": question.target,
        "solver": solver,
        "seconds": timed.seconds,
        "complete": timed.complete,
        "routes": len(timed.costs),
        "labels": timed.labels,
        "memory": memory,
        "agrees": agrees or (solver == OURS and not timed.complete),
    }


# The tables and the plot.

_LONG_SECONDS = 0.25
_PLOTTED_FROM_QUERIES = 10
_COLOURS = {OURS: "#0072b2", TWO_THREADS: "#56b4e9", RELEASE: "#777777", PEER: "#d55e00"}
_MORE_COLOURS = ("#009e73", "#cc79a7", "#e69f00", "#000000")


def report(rows: list[Row]) -> str:
    times = [_alone(title, own) for title, solvers in _sets(rows) for own in solvers.values()]
    ratios = [line for title, solvers in _sets(rows) for line in _comparisons(title, solvers)]
    tables = {
        "set, solver, solved, geometric mean in ms, mean, most, MB": times,
        "set, queries, solver, rival, speed-up, least, lost, without the rival's heuristics": ratios,
    }
    wrong = [f"{_name([row])} on {row['source']} → {row['target']}" for row in rows if not row["agrees"]]
    return "\n".join([machine_line() + "\n", *tables_with_rows(tables), *verdict(wrong)])


def _sets(rows: list[Row]) -> Iterator[tuple[str, dict[str, list[Row]]]]:
    """Yield each set's rows by solver. Every solver has the same queries, in the same order."""
    for title in dict.fromkeys(row["set"] for row in rows):
        solvers: dict[str, list[Row]] = {}
        for row in rows:
            if row["set"] == title:
                solvers.setdefault(row["solver"], []).append(row)
        yield title, solvers


def _raced(solvers: dict[str, list[Row]]) -> list[str]:
    """The searches that `--search` named."""
    return [name for name in solvers if name not in (*_COLOURS, TWO_PROCESSES)]


def _name(rows: list[Row]) -> str:
    return " or ".join(dict.fromkeys(row.get("peer") or row["solver"] for row in rows))


def _alone(title: str, rows: list[Row]) -> list[object]:
    """A solver's line in the table of times."""
    times = [1000 * row["seconds"] for row in rows]
    return [
        title,
        _name(rows),
        f"{sum(row['complete'] for row in rows)} of {len(rows)}",
        *map(rounded, (statistics.geometric_mean(times), statistics.fmean(times), max(times))),
        megabytes(max(row["memory"] or 0 for row in rows)),
    ]


def _comparisons(title: str, solvers: dict[str, list[Row]]) -> Iterator[list[object]]:
    for rival in (PEER, RELEASE, *_raced(solvers)):
        if rival in solvers:
            yield _beside(title, solvers[OURS], solvers[rival])
    is_long = [row["seconds"] > _LONG_SECONDS for row in solvers[OURS]]
    if TWO_THREADS in solvers and any(is_long):
        long = {
            name: [row for row, kept in zip(rows, is_long, strict=True) if kept]
            for name, rows in solvers.items()
        }
        for name in TWO_THREADS, TWO_PROCESSES:
            yield _beside(f"{title}, over {_LONG_SECONDS} s on one thread", long[name], long[OURS])


def _beside(title: str, ours: list[Row], theirs: list[Row]) -> list[object]:
    """A rival that did not finish counts with the time that it had."""
    is_cut_short = not all(row["complete"] for row in theirs)
    pairs = list(zip(ours, theirs, strict=True))
    ratios = [rival["seconds"] / own["seconds"] for own, rival in pairs]
    reported = [
        max(1e-6, rival["reported" if "reported" in rival else "seconds"]) / own["seconds"]
        for own, rival in pairs
    ]
    return [
        title,
        len(pairs),
        _name(ours),
        _name(theirs),
        f"{'at least ' * is_cut_short}{statistics.geometric_mean(ratios):.2f}×",
        f"{min(ratios):.2f}×",
        sum(ratio < 1 for ratio in ratios),
        f"{statistics.geometric_mean(reported):.2f}×" if reported != ratios else "",
    ]


def draw(rows: list[Row]) -> "Figure":
    """How many queries each solver answers within a time, for each set of some size."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, NullFormatter

    every = list(_sets(rows))
    sets = [each for each in every if len(each[1][OURS]) >= _PLOTTED_FROM_QUERIES] or every
    columns = min(3, len(sets))
    lines = -(-len(sets) // columns)
    figure = Figure(figsize=(4 * columns, 3.2 * lines), layout="constrained")
    for index, (title, solvers) in enumerate(sets):
        axes = figure.add_subplot(lines, columns, index + 1)
        for solver, colour in [*_COLOURS.items(), *zip(_raced(solvers), itertools.cycle(_MORE_COLOURS))]:
            if times := sorted(row["seconds"] for row in solvers.get(solver, ()) if row["complete"]):
                label = literal(_name(solvers[solver]))
                axes.step([times[0], *times], range(len(times) + 1), where="post", color=colour, label=label)
        axes.set(xscale="log", xlabel="seconds for one query", ylabel="queries solved")
        axes.set_ylim(0, 1.03 * len(solvers[OURS]))
        axes.set_title(title, fontsize="medium")
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 4, 5, 10]))
        axes.xaxis.set_minor_formatter(NullFormatter())
        low, high = np.log10(axes.get_xlim())
        axes.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    return figure
