"""Explorers, a file each. One looks for the event in its own manner, and enters the samplers that this suggests.

Each has a function `join`, which starts its script in the race if the model's structure lets it.
"""
