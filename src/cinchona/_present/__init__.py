"""Results as text, CSV, JSON, LaTeX, HTML, spreadsheets and plots."""
