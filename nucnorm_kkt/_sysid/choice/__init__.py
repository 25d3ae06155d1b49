"""Step 5: search the orders, and choose among the models."""
