"""The arithmetics over which the recurrences give series: numbers, symbols, polynomials in t."""
