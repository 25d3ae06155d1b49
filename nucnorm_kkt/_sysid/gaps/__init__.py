"""Step 2: fill the gaps of the record."""
