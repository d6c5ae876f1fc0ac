"""Branching rules, a file each. A scheme sees only a walker's importance and weight: no model and no functional."""
