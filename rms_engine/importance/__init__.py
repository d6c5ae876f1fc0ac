"""Importance functions: how near a state is to the target, and the regressions that learn that.

Only the order that a function puts states in matters. A pilot then measures its `Ramp`, which turns it into the value
function V, so the user's expression, a distance and a learned function are all used in the same way.
"""
