import inspect
import typing

import pytest
import typer

import mosp
from mosp._cli.main import app
from mosp._query.options import OPTIONS, OPTIONS_OF, Kind
from mosp._service.schemas import ReachQuery, RouteQuery

OF_ROUTES = OPTIONS.keys() - {"off_map"}
DEFAULTS = {name: OPTIONS[name].default for name in OF_ROUTES}


def defaults_of(function, *others):
    parameters = inspect.signature(function).parameters
    return {name: each.default for name, each in parameters.items() if name not in others}


def test_find_routes_takes_exactly_the_declared_options():
    others = "graph", "source", "target", "via", "via_any", "threads", "progress", "cancel"
    assert defaults_of(mosp.find_routes, *others) == DEFAULTS


@pytest.mark.parametrize("name", sorted(OF_ROUTES))
def test_each_option_is_checked(name, tmp_path):
    graph = mosp.Graph.from_arcs([1], [2], [[1]])
    bad, shown = (5, "5") if name == "search" else (object, "<class")  # a class can be called
    with pytest.raises(ValueError, match=f"^{name} is {shown}"):
        mosp.find_routes(graph, 1, 2, **{name: bad})
    with pytest.raises(ValueError, match=f"^{name} is {shown}"):
        mosp.run_batch(graph, [(1, 2)], tmp_path, **{name: bad})


def test_batches_commands_and_the_service_offer_each_option():
    assert defaults_of(mosp.run_batch).items() > DEFAULTS.items()
    for command in "route", "batch":
        flags = {flag for each in typer.main.get_command(app).commands[command].params for flag in each.opts}
        assert flags > {f"--{name.replace('_', '-')}" for name in OF_ROUTES}
    assert RouteQuery(source=1, target=2).options | {"memory_limit": None, "snap_distance": 1000} == DEFAULTS
    assert "memory_limit" not in RouteQuery.model_fields


def test_a_batch_has_the_types_of_find_routes():
    batch, single = map(typing.get_type_hints, (mosp.run_batch, mosp.find_routes))
    assert batch.keys() == {*inspect.signature(mosp.run_batch).parameters, "return"}
    assert [name for name in OF_ROUTES if batch[name] not in (single[name], typing.Any)] == []


@pytest.mark.parametrize("name", ["epsilom", "via", "cancel"])
def test_a_batch_refuses_an_unknown_option_before_it_writes(name, tmp_path):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'; a query takes bounds, "):
        mosp.run_batch(mosp.Graph.from_arcs([1], [2], [[1]]), [(1, 2)], tmp_path / "out", **{name: None})
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("kind", "function", "command", "left_out"),
    [
        (Kind.REACH, mosp.find_reach, "reach", {"minimise", "method", "search"}),
        (Kind.MATRIX, mosp.find_matrix, "matrix", {"method", "search"}),
    ],
)
def test_many_targets_take_the_rows_that_name_them_and_no_others(kind, function, command, left_out):
    taken, graph = OPTIONS.keys() - left_out, mosp.Graph.from_arcs([1], [2], [[1]])
    flags = {each.name for each in typer.main.get_command(app).commands[command].params}
    assert (
        OPTIONS_OF[kind].keys() == defaults_of(function).keys() & OPTIONS == flags & OPTIONS.keys() == taken
    )
    ends = 1 if kind == Kind.REACH else [1]
    for name in taken:
        with pytest.raises(ValueError, match=f"^{name} is <class"):
            function(graph, ends, **{name: object})
    for name in left_out:
        with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'"):
            function(graph, ends, **{name: DEFAULTS[name]})


def test_the_service_offers_a_reach_its_options():
    offered = ReachQuery(source=1).options
    assert offered.keys() == OPTIONS_OF[Kind.REACH].keys() - {"memory_limit", "snap_distance"}


def test_an_error_names_the_argument_in_python_and_the_flag_in_a_command(cli):
    with pytest.raises(ValueError, match=r"^time_limit is -1"):
        mosp.find_routes(mosp.Graph.from_arcs([1], [2], [[1]]), 1, 2, time_limit=-1)
    assert (
        "error: --time-limit is -1" in cli("route", 1, 2, "-g", "city", "--nodes", 100, "--time-limit=-1").err
    )


def test_a_list_of_queries_has_its_own_flag_for_the_ends(cli, tmp_path):
    (tmp_path / "list.csv").write_text("here,there\n1,2\n")
    ended = cli("batch", "list.csv", "-o", "out", "-g", "city", "--nodes", 100)
    assert (ended.code, "--query-ends" in ended.err, "--ends" in ended.err) == (0, True, False)


def test_the_user_s_own_backticks_stay(cli, tmp_path):
    (tmp_path / "links.csv").write_text("from,to,`mode`\n`crs`,b,1\n")
    assert "route from `crs` to b" in (text := cli("route", "`crs`", "b", "-g", "links.csv").out)
    assert "`mode`" in text
    (tmp_path / "rows.csv").write_text("a,`x`\n1,2\n`skip`,3\n4,5\n")
    assert "'`skip`' in column a" in cli("front", "rows.csv", "--columns", "a").err
    assert "least `x`" in cli("front", "rows.csv", "--columns", "`x`").err
