"""The value function of a discrete model, worked out on the graph of its states.

`search` lists the states, likeliest first, from the model's `successors`. `solution` solves the chain on them.
`table` hands the solution to walkers.
"""
