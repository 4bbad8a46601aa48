"""`Problem`; time, nonlinear and linear solvers."""
