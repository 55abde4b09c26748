"""What every layer shares: array types, errors, limits, progress and the lists of choices."""
