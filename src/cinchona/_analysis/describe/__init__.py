"""The result of `analyze`: `findings` is the data, `result` the class, and the rest its text."""
