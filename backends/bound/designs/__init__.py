"""The search over the memory's designs, and its frontier."""
