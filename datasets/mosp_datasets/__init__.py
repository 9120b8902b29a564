"""Road networks and synthetic Pareto sets, as plain arrays."""

from typing import TYPE_CHECKING

from mosp_filters._lazy import lazy_exports

__all__ = [
    "Network",
    "data_folder",
    "download_nyc",
    "has_nyc",
    "load_nyc",
    "read_dimacs",
    "sample_city",
    "urs",
    "ursc",
    "ursp",
    "urspc",
    "write_dimacs",
]

if TYPE_CHECKING:
    from mosp_datasets._city import sample_city
    from mosp_datasets._dimacs import read_dimacs, write_dimacs
    from mosp_datasets._download import download_nyc
    from mosp_datasets._network import Network
    from mosp_datasets._nyc import data_folder, has_nyc, load_nyc
    from mosp_datasets._point_sets import urs, ursc, ursp, urspc
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "._city": ["sample_city"],
            "._dimacs": ["read_dimacs", "write_dimacs"],
            "._download": ["download_nyc"],
            "._network": ["Network"],
            "._nyc": ["data_folder", "has_nyc", "load_nyc"],
            "._point_sets": ["urs", "ursc", "ursp", "urspc"],
        },
    )
