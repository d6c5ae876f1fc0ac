"""An estimation, as tasks for workers and the decisions between them.

`design` chooses how to simulate: it finds the model's `bulk`, lets importance functions compete after a `pilot` of
each, and places the levels. Its samples stay out of the answer. `production` then runs independent `replicas` until
a stopping rule is met, and `report` turns their tally into the result and its diagnostics.
"""
