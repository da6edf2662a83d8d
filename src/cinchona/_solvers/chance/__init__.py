"""Runs with chance: the flows of a model as a Markov jump process, in machine code."""
