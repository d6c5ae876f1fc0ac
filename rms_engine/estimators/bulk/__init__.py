"""Finding the bulk of a model's steady state, and making sure that it is the only one."""
