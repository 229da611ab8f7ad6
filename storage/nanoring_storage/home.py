"""The files in the data folder by which a local command finds the service. Quick to import."""

import json
import os
from pathlib import Path

from nanoring_storage.durable import create_once, replace_privately
from nanoring_storage.tokens import new_token

_ADDRESS, _ADMIN_TOKEN = "service.json", "admin-token"


def default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "nanoring"


def read_address(home: Path) -> dict[str, str]:
    """The `url` and `broker_url` of the service that runs on this folder, if one does."""
    try:
        return dict(json.loads((home / _ADDRESS).read_text()))
    except (OSError, ValueError):
        return {}


def write_address(home: Path, **address: str) -> None:
    replace_privately(home / _ADDRESS, json.dumps(address).encode())


def remove_address(home: Path) -> None:
    (home / _ADDRESS).unlink(missing_ok=True)


def admin_token_path(home: Path) -> Path:
    return home / _ADMIN_TOKEN


def ensure_admin_token(home: Path) -> str:
    """The first call makes one, readable by its owner alone."""
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    create_once(admin_token_path(home), f"{new_token()}\n".encode(), 0o600)
    return admin_token_path(home).read_text().strip()
