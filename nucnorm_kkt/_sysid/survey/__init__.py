"""Step 1: find the outliers, dead time, feedback and levels that a plain fit would miss."""
