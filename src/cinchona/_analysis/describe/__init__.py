"""The result of `analyze`: `findings` is the data, `sections` the text, and `result` the class."""
