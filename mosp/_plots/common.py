"""What the figures share: the points to draw, their colours, and text that stays text."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from mosp._results.alternatives import colour, letter
from mosp._results.arrays import RouteArrays
from mosp._results.display import stops_in_words
from mosp._results.routes import Route, Routes, route_arrays
from mosp._results.words import printable
from mosp_filters.internal.points import as_points, frame_of

GREY = "#9A9A9A"
_MOST_IN_LEGEND = 8
_SUFFIXES = {1e9: "G", 1e6: "M", 1e3: "k"}
Columns = Sequence[str | int] | None


# What is drawn.


class Group(NamedTuple):
    """Points of one colour."""

    label: str
    colour: str
    points: np.ndarray
    letter: str = ""  # of an alternative, which has one point


class Cloud(NamedTuple):
    """What a chart draws: groups of points, and the names of their columns."""

    names: list[str]
    groups: list[Group]

    @property
    def points(self) -> np.ndarray:
        return np.concatenate([group.points for group in self.groups])


def cloud_of(data: Any, objectives: Columns, least: int = 1, also: Sequence[str] = ()) -> Cloud:
    """Return the chosen columns of routes, a front, a frame or an array, by intermediate node.

    Of a frame, only the columns of numbers count, and those that `objectives` or `also` name.
    """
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
    columns = list(range(len(names))) if objectives is None else [_column(names, name) for name in objectives]
    if len(columns) < least:
        raise ValueError(f"this figure needs at least {least} objectives, but there are {len(columns)}")
    return Cloud(
        [(labels or names)[column] for column in columns],
        [group._replace(points=group.points[:, columns].astype(float)) for group in groups],
    )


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
    return f"via {stops} ({count:,})" if stops else ""


def unnamed(width: int) -> list[str]:
    return [f"objective {index + 1}" for index in range(width)]


def _column(names: list[str], name: str | int) -> int:
    if isinstance(name, int | np.integer) and 0 <= name < len(names):
        return int(name)
    if name not in names:
        raise ValueError(f"unknown objective {name!r}; choose from {', '.join(names)}")
    return names.index(str(name))


# Drawing.


def axes(ax: Any, size: tuple[float, float] = (6.4, 4.8), **options: Any) -> Any:
    """Return `ax`, or new ones on a figure of this size."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").add_subplot(**options)


def draw_points(ax: Any, cloud: Cloud, columns: Sequence[int], scale: float = 1) -> None:
    """Draw every point, smaller and fainter the more there are, small groups on top."""
    total = sum(len(group.points) for group in cloud.groups)
    for group in sorted(cloud.groups, key=lambda group: (group.colour != GREY, -len(group.points))):
        if group.letter:
            badge(ax, group.points[0, columns], group.letter, group.colour, 17 * scale)
            continue
        crowd = max(1, len(group.points), total // 20)
        size, alpha = np.clip(16 / crowd**0.22, 1.1, 6) * scale, np.clip(12 / crowd**0.37, 0.12, 0.95)
        ax.plot(
            *group.points[:, columns].T,
            "o",
            color=group.colour,
            markersize=size,
            markeredgewidth=0,
            alpha=alpha,
            rasterized=crowd > 5000,
        )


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


def add_legend(ax: Any, groups: Sequence[Group], **options: Any) -> None:
    """Name the largest of the groups that have labels."""
    named = [group for group in groups if group.label]
    if named:
        by_size = sorted(range(len(named)), key=lambda index: -len(named[index].points))
        shown = sorted(by_size[:_MOST_IN_LEGEND])
        handles = [Line2D([], [], marker="o", linestyle="", color=named[index].colour) for index in shown]
        legend = ax.legend(handles, ["x"] * len(shown), **{"loc": "upper right", "fontsize": 9, **options})
        # Set afterwards, because a label that starts with an underscore would be dropped.
        for text, index in zip(legend.get_texts(), shown, strict=True):
            text.set_text(literal(named[index].label))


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
