"""The whole wave function, in a truncated Fock space."""
