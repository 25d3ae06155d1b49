"""Step 3: estimate the observability matrix's range, by the SVD and by the nuclear norm."""
