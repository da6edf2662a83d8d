"""The series methods and their algebra: DTM, ADM, HAM, VIM and Padé."""
