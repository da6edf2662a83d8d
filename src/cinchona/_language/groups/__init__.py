"""Indices and functions, written out so that every later phase sees ordinary statements."""
