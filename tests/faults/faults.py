"""The faults that `make faults` plants. Each is found by its text, so it follows code that moves."""

from typing import NamedTuple

from tests.processes import ROOT

SOURCES = "mosp", "filters", "datasets"


class Fault(NamedTuple):
    name: str
    right: str
    wrong: str

    def files(self, root=ROOT):
        """A file for each time that the right text occurs."""
        paths = (path for source in SOURCES for path in sorted((root / source).rglob("*.py")))
        return [path for path in paths for _ in range(path.read_text().count(self.right))]


def fault(name, text, right, wrong):
    """`text` has {} where the two differ."""
    return Fault(name, text.replace("{}", right), text.replace("{}", wrong))


FAULTS = [
    # Places.
    fault(
        "a place pays for its whole first arc", "Stubs(ids, shares, {}, may_leave)", "before", "0 * before"
    ),
    fault("a place enters from a closed node", "whole - before, {})", "may_enter", "may_leave"),
    fault("a route goes back along a one-way street", "(exits.shares[:, None] {} entries.shares)", "<", "!="),
    fault("a loop is cut through a stub", "low, high = {}", "last_stubs, length - first_stubs", "0, length"),
    fault("a lasting closure moves a place", "is_open = {}\n", "CLOSED not in self.graph.attributes", "True"),
    fault(
        "a cell leaves the island that joins it",
        "return Pairing(*moved, {})",
        "found[~is_usual]",
        "found[:0]",
    ),
    fault(
        "a route stops at the first of many choices",
        "if {} else []",
        "set(parted).isdisjoint(choices)",
        "True",
    ),
    # A tie, in each kind of dominance check.
    fault("a tie with a node's minimum", "return closed.minima[row] {} closed.pad", ">=", ">"),
    fault("a tie in a staircase", "(block + half) * LANES)] {} label[np.uint64(at)])", "<=", "<"),
    fault("a tie in a block of points", '_block_comparison("{}", blocks, point)', "<=", "<"),
    fault("a tie in a reach's search", "& ~LOW | ROOF - (key & LOW){}\n", "", " - 1"),
    fault("a tie in a reach's sweep", "np.uint64(key & LOW {} least)", "<", "<="),
    fault("a tie in a front of two columns", "if rows[np.uint32(row), column] {} lowest:", "<", "<="),
    fault("a tie in a front of three columns", "or heights[before] {} down[row]:", ">", ">="),
    fault("a tie in the k-d tree", "tree.keys[row, column] {} queries.keys[asked, column]", "<=", "<"),
    fault(
        "a tie at an ND+ tree's lower bound", 'lambda quad: emit.compare(\n                "{}",', "<=", "<"
    ),
    fault("a tie in a matrix's lanes", 'count.type(1)), emit.compare("{}", *firsts)', "<=", "<"),
    fault(
        "a witness wins by a later column",
        "if rule.is_lexicographic and {}:\n                            break",
        "detour != arcs.costs[np.uint64(direct), column]",
        "detour <= arcs.costs[np.uint64(direct), column]",
    ),
    # Bounds.
    fault("a target exactly at a further bound is lost", "fixed[row, each] {} limits[each]", "<=", "<"),
    fault("a route exactly at a bound is lost", "is_within &= value {} search.limits[column]", "<=", "<"),
    fault("a user's bound is one too high", "min(most, math.floor(fixed){})", "", " + 1"),
    fault("a lower bound is one too high", "math.ceil(excess / self.factor){} if", "", " + 1"),
    fault("a copy forgets that floats were rounded", "rounded=graph.costs.rounded{})", " | rounded", ""),
    # Closures and turns.
    fault("a dropped shortcut stays out after a closure", "(is_closed[one]{})", " | is_closed[other]", ""),
    fault("a shortcut keeps a closed arc", "= is_closed[early]{}\n", " | is_closed[late]", ""),
    fault(
        "a ban of three arcs or more is skipped",
        "is_open[within] &= {}\n",
        "~long.is_banned[ends]",
        "True",
    ),
    fault("no turning round at a dead end", "is_open &= ~(is_back{})", " & leads_on[states]", ""),
    fault("a route leaves by only one twin", "else Twins(node, {})", "int(self.twins[node])", "node"),
    fault(
        "a stub from twins costs its whole arc", "[unused, whole, {}]", "unused[stubs]", "0 * unused[stubs]"
    ),
    fault("a chain is dropped without its costs", "if arcs.costs.shape[1] else {}):", "0", "_MOST_COMPARED"),
    # Street rules.
    fault("a cyclist takes a mountain path", "mode.is_vehicle and grade > {}\n", "_HARDEST_ON_WHEELS", "2"),
    fault("a toll is for the wrong direction", "tolls[{}, self._kinds]", "self._is_backward", "0"),
    # Gaps.
    fault(
        "a cover's gap is too small",
        "return {}\n\n    def prove(",
        "self._factor - 1",
        "(self._factor - 1) * 0.9",
    ),
    fault("a gap forgets the waiting subproblems", "prove(max({}, *(each.factor", "widest", "1.0"),
    fault(
        "a subproblem drops the routes by costly arcs",
        "        if {}:\n            # A route has",
        "count",
        "False",
    ),
    fault(
        "a subproblem loses half its boxes",
        "bit_length() - 1]){}:",
        "",
        "[:1]",
    ),
    fault(
        "a node in a bucket is not scanned again",
        "            if {}:\n                _queue(",
        "lanes",
        "lanes & 1",
    ),
    fault("a cover lacks the best routes", "if cover.gap > {}:", "0", "math.inf"),
    fault("a route is not made optimal", "if not (self.costs <= {}).all(axis=1).any():", "cost", "2 * cost"),
    fault("thinning loses more than it says", "*scratch) / {})", "_STEPS", "_STEPS / 2"),
    fault(
        "a remainder leaves out too much", "(slacks / {} * (1 - _ROUNDING))", "(1 + slacks)", "(0.5 + slacks)"
    ),
    fault(
        "bounds and stops lose the best routes", "legs[ends] = legs[ends]{}.filtered()", ".joined(route)", ""
    ),
    fault("a sum's gap is its best leg's", "else {}(leg.gap for leg in legs)", "max", "min"),
    # Sums.
    fault("a sum loses a tie", "Known(tree, {})", "not keep_equal", "True"),
    fault("a sum exactly at a bound is lost", "(step.points {} self._settings.bounds)", "<=", "<"),
    # Worst arcs and signed objectives.
    fault(
        "a shortcut adds up its worst arcs",
        "cost = {}\n",
        "combined(rule.worst, column, early, late)",
        "early + late",
    ),
    fault("a lead in the worst arc settles a tie", "len(weights))) if {} else []", "worst", "False"),
    fault("a part of an arc is gentler", "reduced_costs(arrays, arcs){}", " * moves.is_sum", ""),
    fault(
        "each leg takes its own gentlest route",
        "return {}not self.is_unbounded.all()",
        "bool(self.worst) or ",
        "",
    ),
    fault("a bound misses the potentials", "self.bounds.astype(object){}, -1,", " - offsets", ""),
    fault(
        "epsilon loosens a signed objective",
        "is_loose = is_unbounded{}\n",
        " & ~graph.costs.is_signed",
        "",
    ),
    # Saved results.
    fault(
        "a saved reach loses its order",
        'part.numbers({}), "counts"',
        "reach.positions",
        "np.sort(reach.positions)",
    ),
    fault(
        "a saved matrix mixes up its parts",
        "*map(matrix.part, {})",
        "done",
        "done[::-1]",
    ),
]
