"""The cone program for CVXOPT, and its KKT solver."""
