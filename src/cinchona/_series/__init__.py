"""The series methods, one to a file, and their algebra."""
