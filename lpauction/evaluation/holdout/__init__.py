"""How a log is divided, so that a rule is measured on evidence that it was not fitted to."""
