"""What the estimators share: batches, inputs, result objects, flags, and the pilot."""
