"""Fit lobes to a table.

`rows` turns the table into weighted directions. `least_squares` optimises a given set of lobes on
them. `search` adds, removes and simplifies lobes, `strategy` decides which of these steps to take,
and `fit` checks the result against the table.

The LASSO solvers are not used, because the goal differs. They trade error against the sum of the
amplitudes. Here the error is given, the count of stored numbers is minimised, and the flux and the
peak are held. An L1 penalty cannot count: two lobes in one place cost as much as one that is
twice as bright. So the model is made small by removing lobes and moving the others.
"""
