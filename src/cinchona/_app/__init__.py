"""The browser app. It calls the public functions."""
