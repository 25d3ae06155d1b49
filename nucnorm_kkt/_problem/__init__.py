"""The problem: its data, the termination check, the certificates and the result."""
