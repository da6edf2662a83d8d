"""Where solutions stay: positivity and bounds."""
