"""MAT-files: their variables, the vectors in those, and the signals among the vectors."""
