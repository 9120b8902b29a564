"""Moved to mosp._graph.frames."""

from mosp._graph.frames import as_html_table as as_html_table
from mosp._graph.frames import graph_as_html as graph_as_html
from mosp._graph.frames import in_notebook as in_notebook
