"""Every result for one model as one document."""
