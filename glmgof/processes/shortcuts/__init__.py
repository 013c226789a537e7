"""What keeps the formulas of `processes.empirical` fast and accurate at any size.

    logits     probabilities held as logits, so that both tails keep their digits
    points     sums of jumps and of evenly spread masses, along the points t
    layout     what the formulas ask of the three layouts that follow
    counts     the untransformed process: every count, or merged cells
    steps      f and g of a discrete response: every step, or a fine grid
    linear     pit, random and continuous responses, whose curves are piecewise linear
    runs       where runs of counts, too many to list, lie on the probability scale
    blocks     a covariance on blocks of points, in place of every pair of points
    averages   each row's a_i(t) on those blocks

Like rows share their probabilities too: see `model.groups` and `model.tables`. The tests in
tests/processes/test_shortcuts.py hold each shortcut to a dense computation, within 0.002 in a
p-value and within 10% of one from 1e-8 to 0.001.
"""
