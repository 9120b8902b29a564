"""What every kernel of ours builds on: compiling, SIMD, keys, sorting, k-d trees and threads.

Not public API: it may change in any release. Its name is plain because `mosp` and `mosp_datasets` use it.
"""
