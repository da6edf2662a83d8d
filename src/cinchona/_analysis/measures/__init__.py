"""R0 and the endemic state as functions of the parameters."""
