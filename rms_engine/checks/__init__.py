"""Checks on whether an interval can be believed, a file each. They look at evidence and at the model's structure.

The dangerous run has a small observed error because it never sampled what matters.
"""
