"""`data("contacts.csv")`: a vector or a matrix from a file, laid out over a model's labels."""
