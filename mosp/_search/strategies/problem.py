"""Moved to mosp._search.strategies.own."""

from mosp._search.strategies.own import Problem as Problem
