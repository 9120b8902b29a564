"""Exact Pareto filtering of point sets, their unions and their Minkowski sums."""

from typing import TYPE_CHECKING

from mosp_filters._lazy import lazy_exports

__all__ = [
    "ArchiveUpdate",
    "Front",
    "FrontMethod",
    "NDPlusTree",
    "ParetoArchive",
    "QNDPlusTree",
    "TNDPlusTree",
    "UnionMethod",
    "is_nondominated",
    "methods",
    "pareto_front",
    "pareto_sum",
    "pareto_union",
    "register_method",
]

if TYPE_CHECKING:
    from mosp_filters._api import Front, is_nondominated, pareto_front, pareto_sum, pareto_union
    from mosp_filters._archive import ArchiveUpdate, ParetoArchive
    from mosp_filters._plugins import FrontMethod, UnionMethod
    from mosp_filters._registry import methods, register_method
    from mosp_filters._trees import NDPlusTree, QNDPlusTree, TNDPlusTree
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "._api": ["Front", "is_nondominated", "pareto_front", "pareto_sum", "pareto_union"],
            "._archive": ["ArchiveUpdate", "ParetoArchive"],
            "._plugins": ["FrontMethod", "UnionMethod"],
            "._registry": ["methods", "register_method"],
            "._trees": ["NDPlusTree", "QNDPlusTree", "TNDPlusTree"],
        },
    )
