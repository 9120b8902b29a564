"""The tables and the plot of the filter benchmark."""

import statistics
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from experiments.benchmarks.filter_workloads import Workload, installed_peers
from experiments.reporting import machine_line, markdown_table, rounded, write_figure, write_text
from mosp.internal.figures import colour

Row = dict[str, Any]
Results = dict[Workload, dict[str, Row]]


def report(rows: list[Row], out: Path) -> str:
    sections: dict[str, Results] = {}
    for row in rows:
        workload = Workload(*(row[field] for field in Workload._fields))
        sections.setdefault(workload.section, {}).setdefault(workload, {})[row["solver"]] = row
    tables = {"headline": _headline, "grid": _grid, "degenerate": _plain, "memory": _plain, "seeds": _seeds}
    parts = [machine_line(*installed_peers()) + "\n"]
    parts += [f"## {name}\n\n{tables[name](results)}" for name, results in sections.items()]
    wrong = [
        f"{row['solver']} on {_name(Workload(*(row[field] for field in Workload._fields)))}"
        for row in rows
        if row.get("agrees") is False
    ]
    parts.append(f"ANSWERS DIFFER: {'; '.join(wrong)}.\n" if wrong else "All answers that finished agree.\n")
    if "grid" in sections:
        write_figure(_plot(sections["grid"]), out / "filters")
    write_text(out / "filters.md", text := "\n".join(parts))
    return text


def _name(workload: Workload) -> str:
    size = f"{workload.size:,}"
    sizes = {
        "front": size,
        "union": f"2 × {size}",
        "sum": f"{size} × {size}" if workload.size else "whole legs",
    }
    return f"{workload.operation}, {workload.family}, d = {workload.width}, {sizes[workload.operation]}"


def _ms(row: Row | None) -> str:
    return "" if row is None else rounded(1000 * row["seconds"]) if "seconds" in row else row["status"]


def _ratio(solvers: dict[str, Row], rival: str) -> float | None:
    pair = [solvers.get(name, {}).get("seconds") for name in (rival, "mosp")]
    return None if pair[0] is None or pair[1] is None else pair[0] / pair[1]


def _times(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:.1f}×" if ratio >= 2 else f"{ratio:.2f}×"


def _headline(results: Results) -> str:
    lines = [
        [
            _name(load),
            f"{by['mosp'].get('points', 0):,}",
            _ms(by["mosp"]),
            _ms(by.get("moocore")),
            _times(_ratio(by, "moocore")),
        ]
        for load, by in results.items()
    ]
    sums = [
        ratio for load, by in results.items() if load.operation == "sum" and (ratio := _ratio(by, "moocore"))
    ]
    header = ["workload", "front", "mosp, ms", "moocore, ms", "speed-up"]
    mean = f"\nGeometric mean over the sums: {statistics.geometric_mean(sums):.1f}×.\n" if sums else ""
    return markdown_table(header, lines) + mean


def _grid(results: Results) -> str:
    lines = []
    for peer in installed_peers():
        large = [
            (ratio, load)
            for load, by in results.items()
            if load.size >= 10_000 and (ratio := _ratio(by, peer))
        ]
        if large:
            ratios, total = [ratio for ratio, _ in large], sum(load.size >= 10_000 for load in results)
            least = f"{_times(min(ratios))} ({_name(min(large)[1])})"
            lines.append(
                [
                    peer,
                    f"{len(large)} of {total}",
                    least,
                    _times(statistics.geometric_mean(ratios)),
                    _times(max(ratios)),
                ]
            )
    small = [by["mosp"]["seconds"] * 1e6 for load, by in results.items() if load.size == 100]
    header = ["rival, from 10,000 points", "finished", "least speed-up", "geometric mean", "greatest"]
    return (
        markdown_table(header, lines) + f"\n100 points take {min(small):.0f} to {max(small):.0f} µs a call.\n"
    )


def _plain(results: Results) -> str:
    rows = [(load, by["mosp"]) for load, by in results.items()]
    has_memory = any(row.get("memory") for _, row in rows)
    lines = [
        [
            _name(load),
            f"{row.get('points', 0):,}",
            _ms(row),
            *([rounded(row["memory"] / 1e6)] if has_memory else []),
        ]
        for load, row in rows
    ]
    return markdown_table(["workload", "front", "ms", *["peak of the process, MB"] * has_memory], lines)


def _seeds(results: Results) -> str:
    lines = [
        [
            _name(load),
            f"{by['mosp']['points']:,}",
            *(
                cell
                for name in ("PreND", "StairND")
                for cell in (f"{by[name]['seed_points']:,}", _ms(by[name]))
            ),
        ]
        for load, by in results.items()
    ]
    return markdown_table(["workload", "front", "PreND's seed", "ms", "StairND's seed", "ms"], lines)


def _plot(results: Results) -> Figure:
    families = list(dict.fromkeys(load.family for load in results))
    figure = Figure((3 * len(families), 8), layout="constrained")
    panels = figure.subplots(3, len(families), sharex=True, sharey=True, squeeze=False)
    for column, family in enumerate(families):
        widths = sorted({load.width for load in results if load.family == family})
        for ax, width in zip(
            panels[:, column], (widths[0], widths[len(widths) // 2], widths[-1]), strict=True
        ):
            series = {
                load.size: by for load, by in results.items() if (load.family, load.width) == (family, width)
            }
            for index, solver in enumerate(["mosp", *installed_peers()]):
                points = {
                    size: by[solver]["seconds"]
                    for size, by in series.items()
                    if "seconds" in by.get(solver, {})
                }
                ax.loglog(
                    list(points),
                    list(points.values()),
                    "os^Dv"[index] + "-",
                    color=colour(index),
                    label=solver,
                    markersize=4,
                )
            ax.set_title(f"{family}, d = {width}", fontsize=10)
            ax.grid(color="#EEEEEE")
    figure.supxlabel("points")
    figure.supylabel("seconds for a front, on one thread")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    return figure
