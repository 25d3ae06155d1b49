"""A model's fields in a JSON file. Reading one runs no code."""

import json
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

_FORMAT = "nucnorm_kkt.StateSpace"
_VERSION = 1


def write_fields(path: str | os.PathLike[str], fields: Mapping[str, Any]) -> None:
    """Write a field on each line. Every float is read back exactly."""
    content = {"format": _FORMAT, "version": _VERSION, **fields}
    lines = [
        f' "{key}": {json.dumps(value, allow_nan=False, default=np.ndarray.tolist)}'
        for key, value in content.items()
    ]
    Path(path).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def read_fields(path: str | os.PathLike[str], names: Collection[str]) -> dict[str, Any]:
    """Return the named fields, unchecked. Any others are the user's own notes."""
    try:
        content = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not JSON ({error})") from None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise ValueError(f'it does not say "format": "{_FORMAT}"')
    if content.get("version") != _VERSION:
        raise ValueError(
            f"it has version {content.get('version')!r}, and this nucnorm_kkt reads {_VERSION}"
        )
    # Earlier files lack it, or may hold a note of the user's under that name, such as "min".
    if not (isinstance(unit := content.get("time_unit"), int | float) and unit > 0):
        content["time_unit"] = 1.0
    if missing := [name for name in names if name not in content]:
        raise ValueError(f"it lacks {', '.join(missing)}")
    return {name: content[name] for name in names}
