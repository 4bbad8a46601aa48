"""Strong forms, manufactured solutions, convergence studies and their reports."""
