"""The method "auto": the quickest exact algorithm for each size and number of columns.

`front` filters one set, `sums` the Minkowski sum of two, and `many_sets` that of more. They share the
prefilters of `grid` and the index of `dominance_tree`. All their thresholds are measured, and any other
values would give the same answers.
"""
