"""Methods by name, and the parts of them that the search and the experiments call directly."""

from mosp_filters._auto.sums import union_of_sums
from mosp_filters._method import Tally, counting
from mosp_filters._nd_methods import pareto_subset, staircase_subset
from mosp_filters._registry import resolve

__all__ = ["Tally", "counting", "pareto_subset", "resolve", "staircase_subset", "union_of_sums"]
