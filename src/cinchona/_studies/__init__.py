"""Work that takes many solutions: compare, check, sweep, sensitivity and fit."""
