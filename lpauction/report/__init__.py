"""Results as people read them. Nothing here runs a mechanism."""
