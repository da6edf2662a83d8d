"""The tape of elementary operations and its Taylor recurrences."""
