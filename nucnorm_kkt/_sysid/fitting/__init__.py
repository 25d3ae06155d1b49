"""Step 4: fit a model to each subspace and order, refine it and score it."""
