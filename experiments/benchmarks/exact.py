"""Time exact search on whole query sets, beside the fastest peers and an earlier checkout."""

import contextlib
import statistics
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from experiments.benchmarks.checkouts import Checkout, Network, Timed
from experiments.benchmarks.exact_report import OURS, PEER, RELEASE, TWO_PROCESSES, TWO_THREADS, draw, report
from experiments.benchmarks.exact_sets import QuerySet, Question
from experiments.benchmarks.search_peers import PEERS, WC_A, Answer, run_peer, unreported_seconds
from experiments.reporting import machine, write_csv, write_figure, write_text

Row = dict[str, Any]
_PATIENCE = 1.2  # a peer is stopped at this many times the quickest one's time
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
            for peer in (*PEERS, WC_A)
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
            is_published = question.routes in (None, len(ours.costs)) and (
                question.least is None or ours.costs[:, 0].tolist() == [question.least]
            )
            yield _row(question, OURS, ours, is_published, self._ours.peak_memory())
            if self._twin:
                threaded = self._ask(self._ours, question, threads=2)
                yield _row(question, TWO_THREADS, threaded, _agree(ours, threaded))
                with ThreadPoolExecutor(2) as pool:
                    both = list(pool.map(self._ask, (self._ours, self._twin), (question, question)))
                each = both[0]._replace(seconds=max(timed.seconds for timed in both) / 2)
                yield _row(question, TWO_PROCESSES, each, _agree(ours, each))
            if self._release:
                theirs = self._ask(self._release, question)
                yield _row(question, RELEASE, theirs, _agree(ours, theirs), self._release.peak_memory())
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
            arguments = self._rivals.programs[peer.program], self._queries.graph, question[:2], 0, limit
            repeats = self._queries.repeats if peer.program == _REPEATED_PEER else 1
            runs = [run_peer(peer, *arguments, self._folder, question.tightness) for _ in range(repeats)]
            answers = [answer for answer in runs if answer and answer.seconds <= limit]
            seconds = statistics.median(answer.seconds for answer in answers) if answers else limit
            timed = Timed(seconds + heuristics, bool(answers), None, 0, ours.costs[:0])
            row = _row(question, PEER, timed, all(_matches(ours, answer) for answer in answers))
            if answers or not rows:
                rows.append(
                    row
                    | {"peer": peer.name, "reported": seconds, "routes": answers[0].routes if answers else 0}
                )
            if not rows[0]["complete"]:
                break
            limit = min(limit, _PATIENCE * timed.seconds)
        return min(rows, key=lambda row: (row["agrees"], row["seconds"]))


def _can_minimise(release: Path) -> bool:
    return (release / "mosp" / "_query").is_dir()  # the first release has neither


def _agree(ours: Timed, theirs: Timed) -> bool:
    return not (ours.complete and theirs.complete) or np.array_equal(ours.costs, theirs.costs)


def _matches(ours: Timed, answer: Answer) -> bool:
    """By costs where the peer gives them, and otherwise by their number."""
    if not ours.complete:
        return True
    if answer.costs is None:
        return answer.routes == len(ours.costs)
    return np.array_equal(ours.costs, np.unique(answer.costs, axis=0))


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
