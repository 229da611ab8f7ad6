"""The Davydov D1 ansatz."""
