"""From the keys of a mechanism file to a mechanism."""
