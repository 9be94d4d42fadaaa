"""Fitting products of curves and tables.

Each factor has a Gaussian prior that penalises its roughness, and a closed-form posterior given
the other factors. Alternating those solves is variational Bayes. Its bound on the log marginal
likelihood, called the *evidence* here, chooses each factor's smoothness and decides which terms
stay. Evidence, gains and prices are all in nats.
"""
