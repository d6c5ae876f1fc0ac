"""Estimators: independent replicas of a given sampler, and the answer and its error from their tally.

`rms` is the steady state's, `transient` that of paths from the model's start, and `monte_carlo` the steady state's
yardstick. One task runs several replicas side by side, which keeps the vector lanes full.
"""
