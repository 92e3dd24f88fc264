"""Reading settings from TOML and flags, with errors that say what to change."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from cpfr_batch.core.catalogue import INPUT_TABLES, LISTINGS
from cpfr_batch.core.errors import InputError, nearest
from cpfr_batch.core.secrets import redacted
from cpfr_batch.core.settings.files import calendar_named
from cpfr_batch.core.settings.model import Settings

# Top-level keys that hold a table's path, as text or as a section with `path`.
TABLES = ("sales", *LISTINGS, *INPUT_TABLES)
# The keys of a table's section that name a file.
PATH_KEYS = "path", "mapping", "calendar"


def load_settings(config: str | os.PathLike[str] | None = None, /, **changes: Any) -> Settings:
    """Load and validate the settings.

    Args:
        config: The path of a TOML file, if any.
        changes: Settings that override the file's. Sections are merged key by key, and None leaves
            a setting as it is.

    Raises:
        InputError: If the file cannot be read, or a setting is unknown or invalid.
    """
    _refuse_secrets(os.fspath(config or ""))
    values = _with_sections(_read_toml(Path(config))) if config else {}
    if config:
        _anchor_paths(values, Path(config).parent)
    try:
        settings = Settings.model_validate(_merged(values, _with_sections(changes)))
    except ValidationError as error:
        raise InputError("\n".join(_describe(fault) for fault in error.errors())) from None
    tables = [*map(settings.table, TABLES), *settings.partners.values()]
    paths = [getattr(table, key, None) for table in tables for key in PATH_KEYS]
    _refuse_secrets(settings.out, *paths, *(export.to for export in settings.exports.values()))
    return settings


def _refuse_secrets(*paths: str | None) -> None:
    """Refuse a path that holds a password or a signature, before anything can store it."""
    for path in filter(None, paths):
        if redacted(path) != path and not os.path.exists(path):
            raise InputError(
                f"{path} is no path, but a URL or a connection string with a secret. A path must "
                "be local or s3://bucket/key. Credentials go in the environment."
            )


def _read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file in UTF-8, or in UTF-16 with a byte order mark."""
    try:
        raw = path.read_bytes()
        is_utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(raw.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path of the config file.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def _with_sections(values: dict[str, Any]) -> dict[str, Any]:
    """Expand each table that is given as a bare path into the section {"path": ...}.

    A flag that gives a path then overrides only the path, and the table's other options stay.
    """

    def section(value: Any) -> Any:
        return {"path": os.fspath(value)} if isinstance(value, str | os.PathLike) else value

    values = {key: section(value) if key in TABLES else value for key, value in values.items()}
    if isinstance(partners := values.get("partners"), Mapping):
        values["partners"] = {name: section(value) for name, value in partners.items()}
    return values


def _anchor_paths(values: dict[str, Any], folder: Path) -> None:
    """Make relative paths in `values` relative to the config file's `folder`, in place.

    The file then works from any directory. URLs and names of retail calendars are left alone.
    """
    tables = [values.get(name) for name in TABLES]
    if isinstance(values.get("partners"), dict):
        tables += values["partners"].values()
    for section, key in [(values, "out"), *product(tables, PATH_KEYS)]:
        path = section.get(key) if isinstance(section, dict) else None
        if isinstance(section, dict) and isinstance(path, str) and "://" not in path:
            place = folder / os.path.expanduser(path)
            if key != "calendar" or place.is_file() or not calendar_named(path):
                section[key] = str(place)
    exports = values.get("exports")
    for export in exports.values() if isinstance(exports, dict) else ():
        to = export.get("to") if isinstance(export, dict) else None
        if to and isinstance(to, str) and "://" not in to:
            export["to"] = str(folder / os.path.expanduser(to))
            # A trailing slash asks for a folder, and Path drops it.
            if to.endswith(("/", os.sep)):
                export["to"] += "/"


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `base` with `changes` merged in recursively, skipping changes that are None."""
    result = dict(base)
    for key, value in changes.items():
        if isinstance(value, Mapping) and isinstance(result.get(key, {}), Mapping):
            result[key] = _merged(result.get(key, {}), value)
        elif value is not None:
            result[key] = value
    return result


def _describe(fault: Mapping[str, Any]) -> str:
    """Return a message for the user from one of pydantic's validation errors."""
    name = ".".join(str(part) for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        key = fault["loc"][-1]
        keys = list(_section_at(fault["loc"][:-1]).model_fields)
        elsewhere = [path for path in setting_names() if path.split(".")[-1] == key]
        hint = f'Did you mean "{elsewhere[0]}"?' if elsewhere else nearest(key, keys)
        return f'There is no setting "{name}". {hint}'
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if isinstance(fault["input"], Mapping) or not name:
        return f"Settings{f' under [{name}]' if name else ''}: {reason}."
    return f"The setting {name} cannot be {fault['input']!r}: {reason}."


def _section_at(location: tuple[Any, ...]) -> type[BaseModel]:
    """Return the model of the section at a pydantic error's location."""
    section: type[BaseModel] = Settings
    for part in location:
        if field := section.model_fields.get(part):
            section = _inner_section(field.annotation) or section
    return section


def _inner_section(annotation: Any) -> type[BaseModel] | None:
    """Return the model that a field's type is or contains, as in `dict[str, Export]`, or None."""
    for kind in (annotation, *get_args(annotation)):
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            return kind
    return None


def setting_names(section: type[BaseModel] = Settings) -> Iterator[str]:
    """Yield the dotted name of every setting, such as "gates.min_share"."""
    for name, field in section.model_fields.items():
        if inner := _inner_section(field.annotation):
            yield from (f"{name}.{key}" for key in setting_names(inner))
        else:
            yield name
