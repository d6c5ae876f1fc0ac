"""The machinery that every model, query and scheme shares: a population of weighted walkers.

A `Forest` launches roots and follows their trees in rounds. In each round three kernels run: `advance` steps
the model and scores the query, `gauge` works out the importance, and `review` applies the scheme's rule, which
gives each walker a number of offspring. The `driver` then keeps the tallies, and copies and removes walkers.
"""
