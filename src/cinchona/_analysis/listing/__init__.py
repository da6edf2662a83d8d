"""The sections of `show`."""
