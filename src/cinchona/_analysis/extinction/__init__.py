"""The chance that a few cases start no outbreak."""
