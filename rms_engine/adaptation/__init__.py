"""Adaptation: every choice that the user did not make. Its samples stay out of the answer.

`design` reads from top to bottom. It holds a `race`, in which `explorers` look for the event and enter samplers,
whose `trials` are the `evidence` that the winner, and in the end the answer, must agree with.
"""
