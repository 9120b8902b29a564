"""Moved to mosp._search.scalarisation.branch_and_bound."""

from mosp._search.scalarisation.branch_and_bound import search_labels as search_labels
