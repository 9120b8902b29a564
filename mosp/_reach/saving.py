"""A saved reach: the costs at every node and the streets around them, without the paths."""

import numpy as np

from mosp._graph.archive import (
    Archive,
    Field,
    are_ids,
    is_count,
    is_flag,
    list_of,
    narrowed,
    optional,
    require,
)
from mosp._graph.spots import NOWHERE
from mosp._reach.ends import fields_of_ends, restored_ends, saved_ends
from mosp._reach.fronts import ListedFronts
from mosp._reach.record import ReachRecord, in_pieces
from mosp._results.archives import (
    LANDINGS,
    MapPart,
    archive_of,
    names_of,
    restored,
    restored_landings,
    restored_positions,
)

FORMAT, VERSION = "mosp-reach", 4
_FIELDS = {
    "source": Field(is_count),
    "reverse": Field(is_flag),
    "horizon": Field(optional(list_of(is_count))),
    "rounded": Field(list_of(is_count)),
    "places": Field(LANDINGS, 2),
    **fields_of_ends("targets"),
    "sources": Field(optional(are_ids), 4),
    "sources_ids": Field(optional(are_ids), 4),
}


def reach_archive(reach: ReachRecord) -> Archive:
    counts, targets = reach.fronts.counts(), reach.targets
    nodes = np.concatenate(
        [reach.source_positions, reach.positions if targets is None else targets.positions]
    )
    part = MapPart.of(reach.graph, nodes, np.empty(0, np.int64), with_streets=True)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "source": int(part.numbers(reach.source)),
        "reverse": reach.is_reversed,
        "horizon": reach.horizon and list(map(int, reach.horizon)),
        "rounded": sorted(reach.graph.costs.rounded),  # which `best` allows for in its bounds
        "places": part.landings(reach.landings),
    }
    runs = in_pieces(np.arange(len(counts)), counts)
    pieces = [narrowed(reach.fronts.fixed(some)) for some in runs]
    arrays = {"reached": part.numbers(reach.positions), "counts": counts, "units": np.concatenate(pieces)}
    if reach.picked is not None:
        arrays["picked"] = reach.picked + 1
    if reach.is_joint:
        arrays["origins"] = np.concatenate([narrowed(reach.sources_of(some)) for some in runs])
    starts, ends = saved_ends(reach.sources, "sources", part), saved_ends(targets, "targets", part)
    header |= starts.header | ends.header | (starts.header if reach.sources else {})  # they share `snap`
    names = names_of(reach.graph, part.arcs) if reach.landings else {}
    return archive_of(reach, part, Archive(header, arrays | starts.arrays | ends.arrays), names)


def restored_reach(saved: Archive) -> ReachRecord:
    (graph, ending), header = restored(saved, _FIELDS), saved.header
    width, horizon = len(graph.objectives), header["horizon"]
    reached = restored_positions(saved.arrays["reached"], "reached", 1, graph)
    counts = saved.indexes("counts", 1, 2**31 - 1).astype(np.int64)
    picked = saved.indexes("picked", 1, len(reached) + 1) - 1 if "picked" in saved.arrays else None
    is_distinct = picked is not None or len(np.unique(reached)) == len(reached)
    require(is_distinct and len(reached) == len(counts) and counts.all(), "bad counts")
    restored_positions(header["source"], "source", 0, graph)
    require(horizon is None or (len(horizon) == 2 and horizon[0] < width), "bad horizon")
    targets = restored_ends(saved, "targets", graph) if "targets" in saved.arrays else None
    require(
        np.isin(reached, targets.positions).all() if targets else header["targets"] is None, "bad targets"
    )
    require(picked is None or (targets is not None and len(picked) == len(targets.positions)), "bad picked")
    sources, origins = restored_ends(saved, "sources", graph) if "sources" in saved.arrays else None, None
    if sources is None:
        require(header.get("sources") is None and "origins" not in saved.arrays, "bad sources")
    else:
        require(header["source"] in sources.positions, "bad sources")
        if len(numbers := np.flatnonzero(sources.positions != NOWHERE)) > 1:
            origins = saved.indexes("origins", 1, len(sources.positions))
            require(len(origins) == counts.sum() and np.isin(origins, numbers).all(), "bad origins")
    fronts = ListedFronts(reached, counts, saved.costs("units", (int(counts.sum()), width)), None, origins)
    return ReachRecord(
        graph,
        ending,
        header["source"],
        header["reverse"],
        fronts,
        horizon and tuple(horizon),
        targets,
        None,
        restored_landings(saved, graph),
        picked,
        sources,
    )
