"""How the `mosp` command reports and fails, so that other commands can do the same."""

from mosp._cli.flags import names_in
from mosp._cli.terminal import note, run_app
from mosp._query.option_values import search_in

__all__ = ["names_in", "note", "run_app", "search_in"]
