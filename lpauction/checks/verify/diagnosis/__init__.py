"""From many violations to a few sentences: how much is wrong, where, and why."""
