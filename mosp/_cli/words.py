"""Moved to mosp._cli.flags."""

from mosp._cli.flags import names_in as names_in
from mosp._cli.flags import nodes_named as nodes_named
