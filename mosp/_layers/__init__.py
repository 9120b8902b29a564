"""Cost layers: elevation, and the rasters and shapes of a GIS, laid over a graph's streets.

`vectors` and `rasters` read a layer, and `overlay` brings it and the streets into one system. `climb`,
`slope` and `exposure` make costs of it, and `areas` closures. `grid_graphs` makes a graph of rasters
alone, on the grid that `cells` chooses and `averaging` fills.

Messages name a layer's own options, such as crs and unit, without backticks. The command line spells them
as Python does, within a flag's value, and its own flag of that name is the graph's.
"""
