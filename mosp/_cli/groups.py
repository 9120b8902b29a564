"""Moved to mosp._cli.flags."""

from mosp._cli.flags import Group as Group
from mosp._cli.flags import with_groups as with_groups
