"""The methods with a fixed step, whose error is measured against the reference solution."""
