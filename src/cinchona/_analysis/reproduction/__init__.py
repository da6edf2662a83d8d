"""Reproduction numbers as they are reported, and the conditions that they rest on."""
