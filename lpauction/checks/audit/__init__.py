"""Is this rule truthful? A search for profitable lies, with the mechanism as a black box."""
