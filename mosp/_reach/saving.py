"""A saved reach: the costs at every node and the streets around them, without the paths."""

import numpy as np

from mosp._graph.archive import Archive, Field, is_count, is_flag, list_of, optional, require
from mosp._reach.ends import NAMES, restored_ends, saved_ends
from mosp._reach.fronts import ListedFronts
from mosp._reach.record import ReachRecord, in_pieces
from mosp._results.archives import MapPart, archive_of, restored

FORMAT, VERSION = "mosp-reach", 1
_FIELDS = {
    "source": Field(is_count),
    "reverse": Field(is_flag),
    "horizon": Field(optional(list_of(is_count))),
    "rounded": Field(list_of(is_count)),
    "targets": Field(NAMES),
}


def reach_archive(reach: ReachRecord) -> Archive:
    counts, targets = reach.fronts.counts(), reach.targets
    nodes = np.concatenate([[reach.source], reach.positions if targets is None else targets.positions])
    part = MapPart.of(reach.graph, nodes, np.empty(0, np.int64), with_streets=True)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "source": int(part.numbers(reach.source)),
        "reverse": reach.is_reversed,
        "horizon": reach.horizon and list(map(int, reach.horizon)),
        "rounded": sorted(reach.graph.costs.rounded),  # which `best` allows for in its bounds
        "targets": None,
    }
    kind = np.int32 if reach.fronts.greatest().max() < 2**31 else np.int64
    pieces = [reach.fronts.fixed(some).astype(kind) for some in in_pieces(np.arange(len(counts)), counts)]
    saved = Archive(
        header, {"reached": part.numbers(reach.positions), "counts": counts, "units": np.concatenate(pieces)}
    )
    if targets is not None:
        header["targets"], saved.arrays["targets"] = saved_ends(targets, part)
    return archive_of(reach, part, saved)


def restored_reach(saved: Archive) -> ReachRecord:
    (graph, ending), header = restored(saved, _FIELDS), saved.header
    node_count, width, horizon = len(graph.nodes), len(graph.objectives), header["horizon"]
    reached = saved.indexes("reached", 1, node_count).astype(np.int64)
    counts = saved.indexes("counts", 1, 2**31 - 1).astype(np.int64)
    require(len(np.unique(reached)) == len(reached) == len(counts) and counts.all(), "bad counts")
    require(header["source"] < node_count, "bad source")
    require(horizon is None or (len(horizon) == 2 and horizon[0] < width), "bad horizon")
    targets = restored_ends(saved, "targets", node_count) if "targets" in saved.arrays else None
    require(
        np.isin(reached, targets.positions).all() if targets else header["targets"] is None, "bad targets"
    )
    fronts = ListedFronts(reached, counts, saved.costs("units", (int(counts.sum()), width)))
    return ReachRecord(
        graph, ending, header["source"], header["reverse"], fronts, horizon and tuple(horizon), targets
    )
