"""One optimiser over the numbers of a rule, for guardrails and for users' families."""
