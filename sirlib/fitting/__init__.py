"""Curves and models fitted to observations."""
