"""What a notebook shows: claims, tables and figures."""
