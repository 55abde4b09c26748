"""Is this outcome right? Checks of its allocation and its payments."""
