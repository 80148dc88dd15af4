"""Observed outbreaks, and the files that hold them."""
