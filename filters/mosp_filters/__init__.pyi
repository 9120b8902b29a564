# The public API. lazy-loader reads this list, and imports each name when it is first used.

from ._api import is_nondominated as is_nondominated
from ._api import pareto_front as pareto_front
from ._api import pareto_rank as pareto_rank
from ._api import pareto_sum as pareto_sum
from ._api import pareto_union as pareto_union
from ._archive import ArchiveUpdate as ArchiveUpdate
from ._archive import ParetoArchive as ParetoArchive
from ._front import Front as Front
from ._paper.trees import NDPlusTree as NDPlusTree
from ._paper.trees import QNDPlusTree as QNDPlusTree
from ._paper.trees import TNDPlusTree as TNDPlusTree
from ._protocols import FrontMethod as FrontMethod
from ._protocols import UnionMethod as UnionMethod
from ._registry import methods as methods
from ._registry import register_method as register_method
