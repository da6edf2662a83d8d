"""A series method carried out in numbers, beside the true solution."""
