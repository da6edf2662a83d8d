"""Reproduction numbers of a model that changes in time: the seasonal R0, and R_t."""
