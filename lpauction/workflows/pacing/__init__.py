"""``pace``: one rule's pacing equilibrium on a log, with what may be doubted about it."""
