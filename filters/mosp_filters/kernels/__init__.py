"""Compiling, lanes, sorting, block trees and threads: what every kernel of ours builds on.

Not public API: it may change in any release. Its name is plain because `mosp` and `mosp_datasets` use it.
"""
