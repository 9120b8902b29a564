import inspect
import typing

import pytest
import typer

import mosp
from mosp._cli.main import app
from mosp._query.options import OPTIONS
from mosp._service.schemas import RouteQuery

DEFAULTS = {name: option.default for name, option in OPTIONS.items()}


def defaults_of(function, *others):
    parameters = inspect.signature(function).parameters
    return {name: each.default for name, each in parameters.items() if name not in others}


def test_find_routes_takes_exactly_the_declared_options():
    others = "graph", "source", "target", "via", "via_any", "threads", "snap_distance", "progress", "cancel"
    assert defaults_of(mosp.find_routes, *others) == DEFAULTS


@pytest.mark.parametrize("name", OPTIONS)
def test_each_option_reaches_the_plan(name, tmp_path):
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
        assert flags > {f"--{name.replace('_', '-')}" for name in OPTIONS}
    assert RouteQuery(source=1, target=2).options | {"memory_limit": None} == DEFAULTS
    assert "memory_limit" not in RouteQuery.model_fields


def test_a_batch_has_the_types_of_find_routes():
    batch, single = map(typing.get_type_hints, (mosp.run_batch, mosp.find_routes))
    assert batch.keys() == {*inspect.signature(mosp.run_batch).parameters, "return"}
    assert [name for name in OPTIONS if batch[name] not in (single[name], typing.Any)] == []


@pytest.mark.parametrize("name", ["epsilom", "via", "cancel"])
def test_a_batch_refuses_an_unknown_option_before_it_writes(name, tmp_path):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'; a query takes bounds, "):
        mosp.run_batch(mosp.Graph.from_arcs([1], [2], [[1]]), [(1, 2)], tmp_path / "out", **{name: None})
    assert not (tmp_path / "out").exists()
