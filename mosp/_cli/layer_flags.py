"""`--elevation` and `--layer`: files with options after their names, and the objectives that they add."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mosp._cli.terminal import note, status

if TYPE_CHECKING:
    from mosp._graph.graph import Graph


class Added(NamedTuple):
    name: str
    files: list[str]
    options: dict[str, Any]
    is_elevation: bool = False


def _switch(text: str) -> bool:
    if text.lower() not in ("", "yes", "true", "no", "false"):
        raise ValueError(text)
    return text.lower() not in ("no", "false")


_Kinds = Mapping[str, Callable[[str], Any]]
OF_HEIGHTS: _Kinds = {"crs": str, "unit": str, "band": str}
_OF_ELEVATION: _Kinds = {**OF_HEIGHTS, "over": float, "downhill": _switch}
_UNITS = {"climb": "m", "slope": "%"}
_OF_LAYER: _Kinds = {
    **dict.fromkeys(("value", "crs", "x", "y", "sublayer", "unit"), str),
    **{"within": float, "missing": float, "centres": _switch},
}


def tiles_of(flag: str, texts: Sequence[str], kinds: _Kinds) -> Added:
    tiles = [_file_and_options(flag, text, kinds) for text in texts]
    options = {name: value for _, own in tiles for name, value in own.items()}
    if any(own != options for _, own in tiles if own):
        raise ValueError(f"the options of {flag} hold for all its tiles; give them once")
    return Added("climb", [file for file, _ in tiles], options, is_elevation=True)


def _of_elevation(texts: Sequence[str], with_slope: bool) -> list[Added]:
    given = tiles_of("--elevation", texts, _OF_ELEVATION)
    climb = given._replace(options={name: own for name, own in given.options.items() if name in OF_HEIGHTS})
    if with_slope:
        return [climb, given._replace(name="slope")]
    if climb != given:
        raise ValueError("over and downhill of --elevation are for slope; name that in --objectives")
    return [climb]


def only_named(added: Sequence[Added], chosen: list[str]) -> list[Added]:
    has_slope = any(each.is_elevation and each.name == "slope" for each in added)
    for each in added:
        if each.name not in chosen and not (each.is_elevation and has_slope):
            note(f"{each.name} is left out, since --objectives does not name it.")
    return [each for each in added if each.name in chosen]


def added_objectives(elevation: Sequence[str], layers: Sequence[str], named: Sequence[str]) -> list[Added]:
    is_layer = any(text.partition("=")[0].strip() == "slope" for text in layers)  # which comes first
    added = _of_elevation(elevation, "slope" in named and not is_layer) if elevation else []
    for text in layers:
        name, _, rest = (part.strip() for part in text.partition("="))
        if not name or not rest or "," in name:
            raise ValueError(
                f"--layer is {text!r}; write a name and a file, as in crashes=crashes.csv,within=20"
            )
        if any(name == other.name for other in added):
            raise ValueError(f"the objective {name!r} is added twice")
        file, options = _file_and_options("--layer", rest, _OF_LAYER)
        added.append(Added(name, [file], options))
    return added


def with_added(graph: "Graph", added: Sequence[Added]) -> "Graph":
    import mosp

    costs, units = {}, {}
    for name, files, given, is_elevation in added:
        options, measure = dict(given), getattr(mosp.costs, name if is_elevation else "exposure")
        if unit := _UNITS[name] if is_elevation else options.pop("unit", None):
            units[name] = unit
        with status() as show:
            options["progress"] = functools.partial(show, f"Measuring {name}")
            options["progress"](None)
            costs[name] = measure(graph, files, **options)
        note(f"{name}: from {', '.join(files)}, on {(costs[name] > 0).mean():.0%} of the arcs.")
    combine = {each.name: "max" for each in added if each.is_elevation and each.name == "slope"}
    return graph.with_costs(costs, units, combine=combine) if costs else graph


def split_options(text: str) -> list[str]:
    """Return a file and its options. A file's own name may have commas."""
    return [text] if Path(text).exists() else re.split(r",\s*(?=\w+=|centres\b|downhill\b)", text)


def _file_and_options(flag: str, text: str, kinds: _Kinds) -> tuple[str, dict[str, Any]]:
    file, *words = split_options(text)
    options = {}
    for name, _, value in (word.partition("=") for word in words):
        if name not in kinds:
            raise ValueError(f"{flag} has the option {name!r}; choose from {', '.join(kinds)}")
        try:
            options[name] = kinds[name](value.strip())
        except ValueError:
            raise ValueError(
                f"{flag} has {name}={value}; it needs {'a number' if kinds[name] is float else 'yes or no'}"
            ) from None
    return file, options
