"""Scenarios that `make soak` printed for a fault, as small as it could make them."""

from tests.scenarios.checks import check
from tests.scenarios.scenario import Scenario


def test_a_route_passes_one_choice_to_stop_where_a_turn_would_cost(tmp_path):
    case = Scenario(
        nodes=(1, 15, 16, 19, 29, 30, 31, 4, 49, 52, 57, 58, 60, 66, 75, 79, 80, 91),
        arcs=(
            (80, 79, (9, 2, 8)),
            (60, 80, (22, 11, 5)),
            (19, 30, (6, 5, 2)),
            (29, 91, (1, 11, 10)),
            (30, 60, (2, 9, 1)),
            (79, 31, (6, 5, 8)),
            (16, 29, (3, 9, 8)),
            (91, 19, (1, 11, 10)),
        ),
        source=16,
        target=31,
        ends=(31, 29, 30),
        turn_costs=(((2, 4), (17, 6, 20)),),
        via_any=(49, 66, 30, 4, 1, 29, 60, 57),
    )
    check(case, tmp_path)
