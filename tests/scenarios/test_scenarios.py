"""The seeded scenarios: that mosp answers them, and that they are worth asking."""

import functools
import itertools

import pytest

from tests.scenarios import walks
from tests.scenarios.checks import check, check_routes, graph_of
from tests.scenarios.generator import FEATURES, draw, features_of, pairs_of, recipes
from tests.scenarios.scenario import Scenario

SHARES, PER_SHARE = 4, 120
STRATEGIES = {"plain", "textbook", "halves", "cover", "span", "best", "bounds", "labels", "sweep", "queries"}
STRATEGIES |= {"lanes"}


@functools.cache
def cases(share):
    """Runs of 10, so that each share has some of the early ones, which are drawn to meet the quotas."""
    every = enumerate(itertools.islice(recipes(0), SHARES * PER_SHARE))
    return [draw(*recipe) for index, recipe in every if index // 10 % SHARES == share]


def all_cases():
    return [case for share in range(SHARES) for case in cases(share)]


# CI runs half of them with bounds checks, and half as users run kernels.
@pytest.mark.parametrize(
    "share", [pytest.param(share, marks=[pytest.mark.kernels] * (share % 2)) for share in range(SHARES)]
)
def test_every_entry_point_agrees_with_the_search_over_walks(share, tmp_path_factory):
    strategies = set()
    for case in cases(share):
        try:
            strategies |= check(case, tmp_path_factory.mktemp("scenario"))
        except Exception as error:
            error.add_note(case.as_test())
            raise
    assert strategies >= STRATEGIES


def test_covers_of_merged_labels_have_the_best_routes_too(tmp_path):
    """Few are drawn with both, and A*pex loses a best route only if epsilon is wide."""
    for case in cases(0):
        if not case.minimise and (case.bounds or not (case.via or case.via_any)) and len(case.via_any) < 4:
            case = case._replace(search="plain", epsilon=1, optimal=False, ticks=None, saves=False, copy=None)
            check_routes(case, graph_of(case, tmp_path), tmp_path)


def test_most_have_over_two_routes_and_few_have_none():
    sizes, causes = zip(
        *((len(walks.answer(case)), walks.why_no_route(case)) for case in all_cases()), strict=True
    )
    assert sum(size > 2 for size in sizes) > 0.55 * len(sizes)
    assert 0.02 * len(sizes) < sizes.count(0) < 0.12 * len(sizes)
    assert set(causes) == {None, "cut off", "closed", "out of bounds"}


def test_every_pair_of_features_occurs():
    assert (
        pairs_of(FEATURES) - {pair for case in all_cases() for pair in pairs_of(features_of(case))} == set()
    )


@pytest.mark.parametrize(
    "field",
    [
        "worst",
        "signed",
        "zones",
        "banned",
        "turn_costs",
        "u_turns",
        "via",
        "via_any",
        "avoid",
        "avoid_arcs",
        "bounds",
    ],
)
def test_each_rule_often_changes_the_answer(field):
    default = Scenario.default(field)
    having = [case for case in all_cases() if getattr(case, field) != default][:30]
    assert sum(walks.front(case) != walks.front(case._replace(**{field: default})) for case in having) >= 8
