"""Moved to mosp._search.reach.bi_objective_dijkstra."""

from mosp._search.reach.bi_objective_dijkstra import KeyArcs as KeyArcs
