"""Handouts and grading, behind the `sirlib` command. Nothing here is public API."""
