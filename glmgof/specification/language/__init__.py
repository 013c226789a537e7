"""The formula language: patsy's, with R's spellings translated into it.

`spelling` turns R's names, operators and functions into Python's. `terms` takes a formula apart, and `evaluation`
computes each factor, with the `functions` that a formula may call. patsy then codes the factors and names the columns.
"""
