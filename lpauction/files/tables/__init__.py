"""From cells to labels and numbers, with errors that name their line."""
