"""Users' files: models, data tables, dates and SBML."""
