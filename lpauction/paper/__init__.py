"""Iyengar and Kumar's market, algorithms and numerical study."""
