"""A graph and a question about it, as plain data that prints as Python."""

from typing import NamedTuple


class Scenario(NamedTuple):
    """Costs and bounds are whole numbers here. mosp gets each over its objective's divisor."""

    nodes: tuple
    arcs: tuple  # of (tail, head, cost)
    source: int
    target: int
    ends: tuple  # the targets of the reach and the matrix, and the matrix's further sources

    divisors: tuple = ()  # of (objective, divisor)
    worst: tuple = ()  # the objectives in which a route costs what its worst arc does
    signed: tuple = ()  # of (objective, top): each arc also costs its rise, between heights of up to that
    zones: tuple = ()
    banned: tuple = ()  # of runs of arcs
    turn_costs: tuple = ()  # of (run, cost)
    u_turns: bool = True
    rounds: int | None = None  # of contraction
    copy: str | None = None  # how the graph is copied before it is asked

    # Of (label, tail, head, quarters): a place so far along the street between two nodes. Stops name it.
    places: tuple = ()
    via: tuple = ()
    via_any: tuple = ()
    avoid: tuple = ()
    avoid_arcs: tuple = ()
    bounds: tuple = ()  # of (objective, most)
    minimise: tuple = ()  # of (objective, weight)
    epsilon: float | str = 0
    optimal: bool = False
    ticks: int | None = None  # a time limit for the routes, in readings of the clock
    reverse: bool = False
    saves: bool = False  # whether results are also saved, pickled and resumed

    method: str = "auto"
    search: str = "auto"
    strategy: str | None = None
    sharing: str | None = None
    sweeps: bool = False
    thins: bool = False
    lists_remainder: bool = False  # how a guided cover is proven
    threads: int = 1

    @property
    def objectives(self):
        return range(len(self.arcs[0][2]))

    def divisor(self, objective):
        return dict(self.divisors).get(objective, 1)

    def as_test(self):
        given = {name: value for name, value in self._asdict().items() if value != self.default(name)}
        fields = "".join(f"        {name}={value!r},\n" for name, value in given.items())
        body = f"    case = Scenario(\n{fields}    )\n    check(case, tmp_path)\n"
        return f"def test_a_found_case(tmp_path):\n{body}"

    @classmethod
    def default(cls, name):
        return cls._field_defaults.get(name, NotImplemented)
