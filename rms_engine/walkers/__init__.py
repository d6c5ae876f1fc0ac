"""The machinery that every model, functional and sampler shares: a population of weighted walkers.

A `Forest` launches roots and follows their trees in rounds. In each round four kernels run: `advance` steps
the model and earns the functional's rewards, `gauge` works out the importance, `recur` sees whether a cycle has ended,
and `review` applies the branching rule, which gives each walker a number of offspring. The `driver` then keeps
the tallies, and copies and removes walkers.
"""
