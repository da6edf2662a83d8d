"""Tape to machine code: steps, events, lanes and threads."""
