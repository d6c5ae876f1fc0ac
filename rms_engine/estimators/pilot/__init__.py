"""Pilots, which measure an importance function.

A pilot is three tasks, each handing on to the next: `cycles` picks the recurrence set, `climb` finds how much
rarer each level is than the last, and `pace` finds how many steps may pass between two looks.
"""
