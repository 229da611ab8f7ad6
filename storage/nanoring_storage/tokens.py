"""Makes and hashes bearer tokens."""

import hashlib
import secrets


def new_token() -> str:
    return "nr_" + secrets.token_urlsafe(32)


def digest(token: str) -> str:
    """A token is 256 random bits, so a fast hash without salt is enough."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
