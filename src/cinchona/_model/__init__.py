"""The model, its expressions and its errors."""
