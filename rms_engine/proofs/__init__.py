"""Proofs that an event cannot happen. Each gives its reason in words, or None where it proves nothing.

`reach` bounds each variable, and `totals` finds sums of them that cannot grow. The third proof is a state graph that
has been searched to its end, which the graph explorer finds by the way.
"""
