"""JANI (Budde and others, TACAS 2017): a network of automata, composed into the transitions of one model."""
