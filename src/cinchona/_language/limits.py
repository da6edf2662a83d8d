"""How large a model may be. Each limit is far above real use, and docs/language.md lists them."""

MAX_CHARACTERS = 5_000_000
MAX_TOKENS = 1_000_000
MAX_COMPARTMENTS = 10_000
MAX_EVENTS = 10_000
MAX_SCENARIOS = 200
MAX_NAME_LENGTH = 200
MAX_DIGITS = 400
MAX_BRACKETS = 100
# Operations inside one another. A sum or a product counts once, however long it is.
MAX_DEPTH = 200
# Numbers and names in one expression, once the named expressions in it are written out.
MAX_EXPANDED = 10_000_000
MAX_PROBLEMS = 50
# The combinations of indices that one statement or sum may run over, zeros included.
MAX_COMBINATIONS = 25_000_000
# The names and numbers that indices and functions may expand to, once the zeros are left out.
MAX_WRITTEN_OUT = 1_000_000
