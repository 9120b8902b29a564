"""What the figures share: the points to draw, their colours, and text that stays text."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from mosp._fronts.sets import Columns, is_file, loaded, matched_sets, named_sets, position
from mosp._results.alternatives import colour, letter
from mosp._results.arrays import RouteArrays
from mosp._results.display import stops_in_words, way_heading
from mosp._results.result import Result
from mosp._results.routes import Route, Routes, route_arrays
from mosp._results.words import printable
from mosp_filters.internal.points import as_points, frame_of

GREY = "#9A9A9A"
_MOST_IN_LEGEND = 8
_SUFFIXES = {1e9: "G", 1e6: "M", 1e3: "k"}
_BELOW_TITLES = 0.95  # the share of their space that panels fill from the bottom
_MARKERS = "os^DvPX"
_DASHES = ("-", "--", "-.", ":")


# What is drawn.


class Group(NamedTuple):
    """Points of one colour."""

    label: str
    colour: str
    points: np.ndarray
    letter: str = ""  # of an alternative, which has one point
    number: int | None = None  # of a whole set, among those that share the axes
    style: Mapping[str, Any] = {}  # the caller's, for Matplotlib

    @property
    def marker(self) -> str:
        return _MARKERS[(self.number or 0) % len(_MARKERS)]

    @property
    def dashes(self) -> str:
        return _DASHES[(self.number or 0) % len(_DASHES)]


class Cloud(NamedTuple):
    """What a chart draws: groups of points, and the names of their columns."""

    names: list[str]
    groups: list[Group]

    @property
    def points(self) -> np.ndarray:
        return np.concatenate([group.points for group in self.groups])


def cloud_of(
    data: Any, objectives: Columns, least: int = 1, style: Mapping[str, Any] | None = None, ax: Any = None
) -> Cloud:
    """Return the chosen columns in groups: one for each set of a mapping, or else by intermediate node.

    A set with a `color` or a `label` is one group too. It looks unlike those that are already named on `ax`.
    """
    data, style = loaded(data), normalize_kwargs(dict(style or {}), Line2D)
    if isinstance(data, Mapping) or "color" in style or "label" in style:
        if isinstance(data, Mapping) and len(data) > 1 and not isinstance(style.get("label", {}), Mapping):
            raise ValueError("label names one set; several have their names from the mapping")
        (names, sets), groups = read_sets(data, objectives), []
        given = list(data) if isinstance(data, Mapping) else [""]
        for number, (name, points) in enumerate(zip(given, sets, strict=True), len(_entries(ax))):
            own = style_of(style, name, given)
            label, fill = own.pop("label", name), own.pop("color", None)
            fill = colour(number) if fill is None else to_hex(fill, keep_alpha=True)
            groups.append(Group("" if label is None else str(label), fill, points, "", number, own))
    else:
        names, groups = one_set(data, objectives)
        groups = [group._replace(style={**group.style, **style_of(style, "", [])}) for group in groups]
    if len(names) < least:
        raise ValueError(f"this figure needs at least {least} objectives, but there are {len(names)}")
    return Cloud(names, [group._replace(points=group.points.astype(float)) for group in groups])


def read_sets(data: Any, objectives: Columns) -> tuple[list[str], list[np.ndarray]]:
    """Return the chosen columns' names, and the exact points of one set or of each in a mapping."""
    if isinstance(data, Route | Routes):  # without the front behind alternatives, and in their own order
        data = {"routes": data}
    if not isinstance(data, Mapping):
        cloud = one_set(data, objectives)
        return cloud.names, [cloud.points]
    columns, is_named, units, sets, _ = matched_sets(named_sets(data), objectives, "objectives")
    names = [name if is_named else f"objective {name}" for name in columns]
    return [f"{name} ({units[at]})" if at in units else name for at, name in enumerate(names)], sets


def one_set(data: Any, objectives: Columns, also: Sequence[str] = ()) -> Cloud:
    """Return the chosen columns of routes, a front, a frame, an array or a file, by intermediate node.

    Of a frame, only the columns of numbers count, and those that `objectives` or `also` name.
    """
    if isinstance(data := loaded(data), Result) and not isinstance(data, Routes):
        raise ValueError(f"a chart needs routes or points, not a {type(data).__name__}")
    if is_file(data):
        names, (points,) = read_sets({str(data): data}, objectives)
        return Cloud(names, [Group("", colour(0), points)])
    objectives = [objectives] if isinstance(objectives, str) else objectives
    named = [name for name in (*also, *(() if objectives is None else objectives)) if isinstance(name, str)]
    labels = route_arrays(data).graph.labels if isinstance(data, Route | Routes) else None
    if isinstance(data, Cloud):
        names, groups = data
    elif isinstance(data, Route | Routes):
        names, groups = list(route_arrays(data).objectives), _groups(route_arrays(data))
    else:
        if (frame := frame_of(data)) is not None:
            data = frame.take(
                [at for at, label in enumerate(frame.labels) if frame.holds_numbers(at) or label in named]
            )
        points, header = as_points(data, "data")
        names = list(map(str, header.labels or unnamed(points.shape[1])))
        groups = [Group("", colour(0), points)]
    columns = (
        list(range(len(names))) if objectives is None else [position(names, name) for name in objectives]
    )
    return Cloud(
        [(labels or names)[column] for column in columns],
        [group._replace(points=group.points[:, columns]) for group in groups],
    )


def style_of(style: Mapping[str, Any], name: Any, names: Any) -> dict[str, Any]:
    """Return one set's style. A value holds for all sets, unless it is a mapping by their names."""
    own = {}
    for key, value in style.items():
        if not isinstance(value, Mapping):
            own[key] = value
        elif unknown := [each for each in value if each not in names]:
            raise ValueError(f"{key} is given for {unknown[0]!r}, but no set has that name")
        elif name in value:
            own[key] = value[name]
    return own


def _groups(routes: RouteArrays) -> list[Group]:
    """A group for each sequence of stops; or one for each alternative, with its whole front in grey."""
    if routes.letters is None or len(routes) == 0:
        return [
            Group(
                _via_label(routes, sequence), colour(sequence), routes.costs[routes.sequence_of == sequence]
            )
            for sequence in range(len(routes.ways))
        ]
    front = routes.whole.fixed
    behind = [] if front is None else [Group("", GREY, routes.graph.costs.to_user(front))]
    return behind + [
        Group("", colour(index), routes.costs[[row]], letter(index))
        for row, index in enumerate(routes.letters.tolist())
    ]


def _via_label(routes: RouteArrays, sequence: int) -> str:
    count, stops = np.count_nonzero(routes.sequence_of == sequence), stops_in_words(routes, sequence)
    return f"{way_heading(routes)} {stops} ({count:,})" if stops and (count or not routes.sources) else ""


def unnamed(width: int) -> list[str]:
    return [f"objective {index + 1}" for index in range(width)]


# Drawing.


def axes(ax: Any, size: tuple[float, float] = (6.4, 4.8), **options: Any) -> Any:
    """Return `ax`, or new ones on a figure of this size."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").add_subplot(**options)


def panels(ax: Any, count: int, across: int, gaps: tuple[float, float]) -> list[Any]:
    """Fill the space of `ax` with insets, row by row. The gaps are shares of one's width and height."""
    ax.set_axis_off()
    shape = np.array([min(count, across), -(-count // across)])
    size = (1, _BELOW_TITLES) / (shape + (shape - 1) * gaps)
    starts = (np.array(divmod(index, across)[::-1]) * size * np.add(1, gaps) for index in range(count))
    return [ax.inset_axes([left, _BELOW_TITLES - top - size[1], *size]) for left, top in starts]


def draw_points(ax: Any, cloud: Cloud, columns: Sequence[int], scale: float = 1) -> None:
    """Draw every point, smaller and fainter the more there are, small groups on top."""
    total = sum(len(group.points) for group in cloud.groups)
    for group in sorted(cloud.groups, key=lambda group: (group.colour != GREY, -len(group.points))):
        if group.letter:
            badge(ax, group.points[0, columns], group.letter, group.colour, 17 * scale)
            continue
        crowd = max(1, len(group.points), total // 20 if group.number is None else 0)
        size, alpha = np.clip(16 / crowd**0.22, 1.1, 6) * scale, np.clip(12 / crowd**0.37, 0.12, 0.95)
        look = {"markersize": size, "markeredgewidth": 0, "alpha": alpha, "rasterized": crowd > 5000}
        if _is_hollow(group, cloud.groups):
            look["markersize"] = 1.25 * size
        ax.plot(*group.points[:, columns].T, **look | _point_style(group, cloud.groups))


def _is_hollow(group: Group, groups: Sequence[Group]) -> bool:
    """Sets often share points, so those over the largest let it show through."""
    return group.number is not None and group is not max(groups, key=lambda each: len(each.points))


def _point_style(group: Group, groups: Sequence[Group]) -> dict[str, Any]:
    look = {"marker": group.marker, "linestyle": "", "color": group.colour, "label": literal(group.label)}
    if _is_hollow(group, groups):
        look |= {"markerfacecolor": "none", "markeredgewidth": 1.1}  # type: ignore[dict-item]
    edge = {"markeredgewidth": 1.1} if {"marker", "markeredgecolor", "fillstyle"} & set(group.style) else {}
    return {**look, **edge, **group.style}


def line_style(group: Group) -> dict[str, Any]:
    """What the caller asked of a group's lines. A whole figure may have markers elsewhere."""
    asked = {key: value for key, value in group.style.items() if not key.startswith(("marker", "fillstyle"))}
    return {"label": literal(group.label), **asked}


def badge(ax: Any, place: Any, text: str, fill: str, size: float) -> None:
    """Draw an alternative's letter in a disc of its colour."""
    ax.plot(
        *np.reshape(place, (-1, 1)),
        "o",
        color=fill,
        markersize=size,
        markeredgecolor="white",
        zorder=8,
        clip_on=False,
    )
    ink = "black" if np.dot(to_rgb(fill), (0.3, 0.59, 0.11)) > 0.55 else "white"
    style = {
        "ha": "center",
        "va": "center_baseline",
        "weight": "bold",
        "fontsize": 0.62 * size / len(text) ** 0.5,
    }
    ax.text(*place, text, color=ink, zorder=8, **style)


def add_legend(ax: Any, groups: Sequence[Group], lines: str | None = None, **options: Any) -> None:
    """Name every set, and the largest of other groups, after those that `ax` already names.

    `lines` is "solid" or "dashed" if the sets are drawn as lines.
    """
    named = [group for group in groups if group.label]
    if not named:
        return
    by_size = sorted(range(len(named)), key=lambda index: -len(named[index].points))
    if named[0].number is None and len(named) > _MOST_IN_LEGEND:
        options |= {"title": f"the largest {_MOST_IN_LEGEND} of {len(named):,}", "title_fontsize": 8}
        named = [named[index] for index in sorted(by_size[:_MOST_IN_LEGEND])]
    entries = _entries(ax)
    for group in named:
        look = _point_style(group, groups)
        if lines and group.number is not None:
            look = {"color": group.colour, "linestyle": group.dashes if lines == "dashed" else "-"}
            look |= line_style(group)
        entries.append((Line2D([], [], **look), literal(group.label)))
    handles, texts = zip(*entries, strict=True)
    legend = ax.legend(handles, ["x"] * len(texts), **{"loc": "upper right", "fontsize": 9, **options})
    # Set afterwards, because a label that starts with an underscore would be dropped.
    for shown, text in zip(legend.get_texts(), texts, strict=True):
        shown.set_text(text)


def _entries(ax: Any) -> list[tuple[Any, str]]:
    if ax is None or (legend := ax.get_legend()) is None:
        return []
    return list(zip(legend.legend_handles, (text.get_text() for text in legend.get_texts()), strict=True))


# Text and ticks.


def literal(text: Any) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return printable(text).replace("$", r"\$")


def tidy(axis: Any, values: np.ndarray, ticks: int = 5) -> None:
    """Give an axis a few short ticks, which are whole if the values are."""
    axis.set_major_locator(
        MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=bool((values == np.round(values)).all()))
    )
    axis.set_major_formatter(_Ticks())


class _Ticks(ScalarFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = self.axis.get_view_interval()  # type: ignore[union-attr]
        return short(0.0 if abs(x) < 1e-9 * abs(high - low) else x, abs(high - low))

    def get_offset(self) -> str:
        return ""


def short(value: float, span: float) -> str:
    """A tick label, with k, M or G, precise enough to tell apart values that span this much."""
    fitting = (step for step in _SUFFIXES if abs(value) >= max(step, 1e4) and span * 30 >= step)
    step = next(fitting, 1)
    digits = 3 + max(0, int(np.log10(max(abs(value), 1e-300) / span)) + 1) if span > 0 else 6
    return f"{value / step:.{min(digits, 16)}g}{_SUFFIXES.get(step, '')}"
