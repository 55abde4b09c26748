"""Why these prices? One auction, in words and arithmetic."""
