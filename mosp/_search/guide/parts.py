"""Moved to mosp._search.scalarisation.branch_and_bound."""

from mosp._search.scalarisation.branch_and_bound import begin as begin
