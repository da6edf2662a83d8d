"""Fractional orders: the adaptive solver, and the fixed-step schemes that papers use."""
