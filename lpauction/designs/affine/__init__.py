"""The family "affine"."""
