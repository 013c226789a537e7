"""The formula language: patsy's, with R's spellings translated into it.

Reading: `spelling` and `r_functions` turn R's names, operators and functions into Python's. `terms` takes a formula
apart, with the help of `algebra`.

Computing: `evaluation` computes each factor, with R's `operators` on the kinds of `values`, and with the `functions`
and `transforms` that a formula may call. A `recording` keeps what a factor learnt, for use on other rows. patsy then
codes the factors and names the columns.
"""
