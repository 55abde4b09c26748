"""The families "rank" and "rank-reserve"."""
