"""SBML Levels 2 and 3 as a jump model: species are counts, and a kinetic law is a propensity (Gillespie)."""
