"""Text to Model and back."""
