"""Checks the node ids of routes against an extract that it reads itself. It shares no code with mosp."""

import functools
from collections import defaultdict

import osmium

VEHICLES = {
    "driving": ["motorcar", "motor_vehicle", "vehicle"],
    "truck": ["hgv", "motor_vehicle", "vehicle"],
    "cycling": ["bicycle", "vehicle"],
    "walking": ["foot"],
}
STOP_MOTORS = {"bollard", "block", "cycle_barrier", "chain", "jersey_barrier", "planter", "log", "stone"}
STOP_VEHICLES = {"stile", "turnstile", "full-height_turnstile", "kissing_gate"}
STOP_ALL = {"fence", "wall", "debris"}
REFUSALS = {"no", "private", "agricultural", "forestry", "emergency", "permit"}


@functools.lru_cache(maxsize=1)
def contents(path):
    """An extract's barriers, ways and restrictions, which the checkers of all modes share."""
    barriers, ways, restrictions = {}, {}, []
    for item in osmium.FileProcessor(str(path)).with_filter(
        osmium.filter.KeyFilter("barrier", "highway", "type")
    ):
        if item.is_node() and "barrier" in item.tags:
            barriers[item.id] = dict(item.tags)
        elif item.is_way():
            ways[item.id] = [node.ref for node in item.nodes]
        elif item.is_relation() and item.tags.get("type") == "restriction":
            members = [(member.role, member.type, member.ref) for member in item.members]
            restrictions.append((dict(item.tags), members))
    return barriers, ways, restrictions


class Checker:
    def __init__(self, path, mode):
        self.keys, self.closed, self.rules = VEHICLES[mode], set(), defaultdict(list)
        stopping = (
            STOP_ALL
            | (STOP_VEHICLES if mode != "walking" else set())
            | (STOP_MOTORS if "motor_vehicle" in self.keys else set())
        )
        barriers, self.ways, restrictions = contents(path)
        for node, tags in barriers.items():
            own = next((tags[key] for key in self.keys if key in tags), None)
            if own in REFUSALS or (
                own is None and (tags["barrier"] in stopping or tags.get("access") in REFUSALS)
            ):
                self.closed.add(node)
        for tags, members in restrictions:
            kinds = [tags.get(f"restriction:{key}") for key in self.keys]
            kind = next(filter(None, [*kinds, mode != "walking" and tags.get("restriction")]), None)
            if kind and not set(tags.get("except", "").split(";")) & set(self.keys):
                self._add(kind, members)

    def _add(self, kind, members):
        """A rule is the nodes from the last of `from` to the end of `via`, and those that `to` has next."""
        if any(type_ == "w" and ref not in self.ways for _, type_, ref in members):
            return
        starts, stops, via = (
            [self.ways[ref] if type_ == "w" else [ref] for own, type_, ref in members if own == role]
            for role in ("from", "to", "via")
        )
        for way in (each for start in starts for each in (start, start[::-1])):
            nodes, left = way[-2:], list(via)
            while part := next((part for part in left if nodes[-1] in (part[0], part[-1])), None):
                nodes = nodes + (part if part[0] == nodes[-1] else part[::-1])[1:]
                left.remove(part)
            onward = {each[1] for stop in stops for each in (stop, stop[::-1]) if each[0] == nodes[-1]}
            if via and not left and onward:
                self.rules[nodes[0]].append((kind, nodes, onward))

    def faults(self, route):
        passed = self.closed.intersection(route[1:-1])
        found = [
            ("barrier", node)
            for step, node in enumerate(route[1:-1] if passed else ())
            if node in passed and route[step] != route[step + 2]
        ]
        for step in [step for step, node in enumerate(route) if node in self.rules]:
            for kind, nodes, onward in self.rules[route[step]]:
                *taken, last = part = route[step : step + len(nodes) + 1]
                is_whole, has_left = taken == nodes and last in onward, part != nodes[: len(part)]
                if part[:2] == nodes[:2] and (
                    is_whole if kind.startswith("no_") else has_left and not is_whole
                ):
                    found.append((kind, nodes[1]))
        return found
