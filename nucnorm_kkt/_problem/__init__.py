"""The problem: its data, its scaling, the optimality check and the result."""
