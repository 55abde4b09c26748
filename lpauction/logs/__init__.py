"""Holding a log of any size, as parts of whole auctions, here or on Dask."""
