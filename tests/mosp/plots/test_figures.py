import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mosp
from mosp_filters import pareto_sum, pareto_union


def drawn(ax):
    return sorted(tuple(point) for line in ax.lines for point in line.get_xydata().tolist())


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_projection_keeps_every_point():
    ax = Figure().add_subplot()
    assert mosp.plot_frontier([[1, 1, 9, 9], [2, 2, 1, 9], [3, 3, 9, 1]], ax) is ax
    assert drawn(ax) == [(1, 1), (2, 2), (3, 3)]


def test_the_other_views_show_the_chosen_objectives():
    frame = pd.DataFrame({"name": ["p", "q"], "a": [1, 2], "b": [4, 3], "c": [5, 6]})
    matrix = mosp.plot_scatter_matrix(frame, Figure().add_subplot())
    assert list(map(drawn, matrix.child_axes)) == [[(1, 4), (2, 3)], [(1, 5), (2, 6)], [(3, 6), (4, 5)]]
    solid = mosp.plot_frontier_3d(frame, Figure().add_subplot(projection="3d"), objectives=["c", "b", "a"])
    assert np.array(solid.lines[0].get_data_3d()).tolist() == [[5, 6], [4, 3], [1, 2]]
    lines = mosp.plot_parallel(frame, Figure().add_subplot()).collections[0].get_segments()
    assert [line[:, 1].tolist() for line in lines] == [[0, 1, 0], [1, 0, 1]]
    with pytest.raises(ValueError, match="unknown objective 'd'; choose from a, b, c"):
        mosp.plot_frontier(frame, objectives=["a", "d"])


def test_the_map_draws_exactly_the_arcs_of_the_routes(city):
    routes = mosp.find_routes(city, 300, 2200, via_any=[1210, 1240])
    ax = mosp.plot_routes(routes, Figure().add_subplot())
    segments = {tuple(line.ravel()) for layer in ax.collections for line in layer.get_segments()}
    lines = [route.coordinates for route in routes]
    assert segments == {tuple(pair) for line in lines for pair in np.hstack([line[:-1], line[1:]])}
    assert [label.split()[1] for label in legend(ax)] == ["1210", "1240"]


def test_operands_beside_what_survives():
    a, b = [[1, 5], [4, 2]], [[1, 6], [3, 2]]
    union = mosp.plot_combination([a, b], pareto_union(a, b), Figure().add_subplot(), labels=["_a", "b"])
    assert legend(union) == ["_a: 1 of 2 survive", "b: 1 of 2 survive", "dominated (2)"]
    total = mosp.plot_combination([a, b], pareto_sum(a, b), Figure().add_subplot())
    assert drawn(total) == sorted(map(tuple, [*a, *b, [2, 11], [4, 7], [7, 4]]))


@pytest.mark.parametrize("count", [0, 1, 30])
@pytest.mark.parametrize("width", [1, 2, 3, 5, 12])
def test_any_shape_renders_and_names_stay_text(width, count):
    names = [rf"$\bad{column}$" for column in range(width)]
    frame = pd.DataFrame(np.random.default_rng(0).random((count, width)), columns=names)
    frame.iloc[5:6] = np.inf
    mosp.plot_overview(frame, Figure()).savefig(picture := io.StringIO(), format="svg")
    assert r"\bad0" in picture.getvalue()


def test_the_plot_command(cli, tmp_path):
    assert cli("route", 1, 400, "-g", "city", "--nodes", 400, "--save", "r.mosp", "-o", "r.csv").code == 0
    for kind in ("overview", "map", "frontier", "3d", "matrix", "parallel"):
        assert cli("plot", "r.mosp", "-o", f"{kind}.png", "--kind", kind).code == 0
    assert cli("plot", "r.csv", "-o", "table.png", "-c", "time,hazmat").code == 0
    assert cli("sum", "r.csv", "r.csv", "--plot", "sum.png").code == 0
    assert cli("front", "r.csv", "--plot", "front.png").code == 0
    assert len({path.read_bytes() for path in tmp_path.glob("*.png")}) == 9
    assert "a map needs a saved result" in cli("plot", "r.csv", "-o", "x.png", "--kind", "map").err
    assert "is not a kind of figure" in cli("plot", "r.csv", "-o", "x.doc").err
