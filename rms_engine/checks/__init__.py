"""Checks on whether an interval can be believed, a file each. They look at the run and at the race's evidence.

The dangerous run has a small observed error because it never sampled what matters.
"""
