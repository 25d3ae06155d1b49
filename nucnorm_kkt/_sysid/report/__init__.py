"""Step 6: give the chosen model its noise part, and say what the record cannot support."""
