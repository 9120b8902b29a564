"""The thresholds that decide how a graph is contracted and how a query is searched. They were measured.

Other values give an answer that is just as true, so tests pass their own to reach each strategy.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

from mosp_filters.kernels.jit import running_time

SHARED_FROM_CHOICES = 8  # nodes in `via_any`, from which one search serves all the stop sequences


class Tuning(NamedTuple):
    """The clocks and thresholds of a graph's queries. *Work* is in nanoseconds, estimated by counting."""

    clock: Callable[[], float] = running_time
    thread_clock: Callable[[], float] = time.thread_time  # CPU time, which other work does not use up

    # A plain search is hard once its labels, times the square of the share that it has left to do, cost more
    # than weighted-sum bounds would. Those are worth `hard_from_labels` over the square of the number of
    # objectives, and `hard_labels_per_scan` for each node that the heuristic has scanned.
    hard_from_labels: float = 50_000
    hard_labels_per_scan: float = 0.007
    few_arcs: int = 16  # routes with fewer arcs gain little from a bidirectional search
    head_start: float = 100e6  # the work that weighted-sum bounds get before the plain search goes on
    cover_head_start: float = 30e6  # likewise for branch and bound, on a short trip
    cover_share: float = 1 / 6  # what it gets after that, of the work of the search beside it
    span_from_work: float = 500e6  # after this work, supported routes are found in case of a limit
    span_work_per_scan: float = 10_000
    labels_before_relaxing: int = 50_000  # of a plain search for the best route within one limit

    first_effort: int = 20_000  # labels in the first step of a plain search
    step_seconds: float = 0.02  # the time that its later steps aim at
    pruned_effort: int = 100_000  # labels and arcs in a step of a `PrunedSearch`
    refinement_effort: int = 2_000_000  # SIMD vectors read in a step of refinement

    first_trees: int = 16  # weighted sums that a cover searches before it first prunes its subgraph
    prune_from_arcs: int = 20_000  # a smaller subgraph is not worth pruning again
    most_chosen_routes: int = 2**62  # in the upper bound set; labels find the rest
    most_boxes: int = 400_000  # with more, the routes that labels find no longer split them
    crowded_from_boxes: int = 8_000  # a search region with more is halved between two subproblems
    most_levels: int = 60  # the depth of the branch and bound; labels search what is left there
    turn_work: float = 5e6  # what a solver of subproblems does before it shares its routes

    shared_from_choices: float = SHARED_FROM_CHOICES
    shared_memory_share: float = 0.5  # of the memory limit, which the layered graph may take
    quick_layers: int = 1_500_000  # a layered graph with no more arcs is built whatever the limit

    # From this many targets, one search serves them all: for two objectives, and for more.
    swept_from_targets: tuple[int, int] = (24, 150)
    core_share: float = 0.5  # of epsilon; the rest thins the fronts as they are swept
    labels_per_bounded_arc: float = 0.5  # a search with fewer is not worth bounding by its targets
    # Contracting the core for a matrix's order pays from so many searches, if they would scan so many arcs.
    ordered_from: tuple[int, float] = (64, 50e6)
    kept_matrix_bytes: int = 400_000_000  # further parts go to a temporary file

    legs_share: float = 0.8  # of epsilon; the rest thins their sum
    quick_pairs: int = 50_000  # about the most pairs of routes in a Pareto sum that has to be quick
    easy_pairs: int = 1_000_000  # likewise, in one of exact legs for a cover
    least_pairs: int = 16
    thin_from_routes: int = 1_000

    trial_seconds: tuple[float, ...] = (0.008, 0.04)  # the service's tries before a query is queued
    # Seconds past a limit.
    closure_grace: float = 0.02  # for preprocessing, which is all that a small graph needs
    first_route_grace: float = 0.15  # for each stop sequence's first route, once one of them has a route
    any_route_grace: float = 3.0  # until any stop sequence has a route
    spanning_grace: float = 0.35  # for routes from across the front
    summing_grace: float = 0.25  # for the Pareto sums of the legs
    thinned_grace: float = 0.6  # for sums of fewer routes


USUAL_TUNING = Tuning()


class Schedule(NamedTuple):
    """How far a graph is contracted."""

    growths: tuple[int, ...]  # for each round, the largest edge difference of a node that it may contract
    most_degree: int = 24  # a node with more arcs in or out is not contracted
    is_thrifty: bool = True  # whether to search for witnesses, and to stop once a round does not pay
    nodes_in_effort: float = 0.5  # a search takes about its arcs times this power of its nodes
    chain_rounds: int = 0  # the most rounds before those, which only shorten chains; each halves them
    most_rounds: int = 24  # of both kinds; further ones add more to a trip's upward search than they save
    most_witness_arcs: int = 64  # out of a node; a hub with more would cost quadratic time
    free_rounds: int = 2**62  # after these, a large graph is contracted only if they have shrunk it
    is_lexicographic: bool = False  # whether only the first route in the order of the columns has to survive


USUAL, NO_ROUNDS = Schedule((2, 4, 8, 12, 16, 24, 32, 32), chain_rounds=8), Schedule(())
# A one-to-many search has no target to lead it past most of the core, so a smaller and denser core pays.
DEEP = Schedule(
    (*USUAL.growths, 48, 48, 64, 64, *[128] * 4, *[256] * 8),
    64,
    nodes_in_effort=2,
    chain_rounds=8,
    free_rounds=len(USUAL.growths),
)
# For one order of routes no shortcuts are parallel, so the core of a road map can be contracted to nothing.
IN_ONE_ORDER = Schedule(
    (8, 16, 32, 32, 64, 64, 128, 128, 256, 256, 512, 512, *[1024] * 8, *[4096] * 20, *[32_000] * 210),
    256,
    nodes_in_effort=1,
    most_rounds=250,
    most_witness_arcs=256,
    is_lexicographic=True,
)

MOST_DEEP_ARCS = 2_000_000  # past this it takes too long, and too much memory


def usual_schedule(objectives: int, arcs: int) -> Schedule:
    """With few objectives there are few parallel shortcuts, so `DEEP` pays for single trips too."""
    return DEEP if objectives <= 2 and arcs <= MOST_DEEP_ARCS else USUAL
