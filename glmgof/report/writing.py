"""Write a file whole or not at all."""

import os
import secrets
import shutil
from pathlib import Path
from typing import TypeAlias

from glmgof.errors import GofError

Destination: TypeAlias = str | os.PathLike[str] | None


def written(text: str, path: Destination) -> str:
    """Return the text, after putting it in `path` if there is one."""
    if path is None:
        return text
    content = text.encode("utf-8", errors="replace")
    try:
        if Path(path).exists() and not Path(path).is_file():  # a device or pipe cannot be replaced
            Path(path).write_bytes(content)
            return text
        target = Path(path).resolve()
        draft = target.with_name(f".glmgof-{secrets.token_hex(6)}.tmp")
        try:
            draft.write_bytes(content)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise GofError(f"Cannot write {path}: {error.strerror or error}.") from error
    return text
