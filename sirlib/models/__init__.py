"""Models declared as flows, and what algebra can say about them."""
