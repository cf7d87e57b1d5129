"""The small JSON files that users keep: settings, calibrations and areas."""

import json
from pathlib import Path
from typing import Any

from .errors import InputError
from .settings import LEARNABLE, Settings
from .support import limits
from .support.text import decode

SETTINGS_FORMAT = "yagitrack-settings"
SETTINGS_VERSION = 1


def read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream:
            return parse(stream.read(limits.DOCUMENT_BYTES + 1), path.name)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def parse(data: bytes, name: str) -> dict[str, Any]:
    """Parse a JSON object in any Unicode encoding, or in Windows's Western one."""
    if len(data) > limits.DOCUMENT_BYTES:
        raise InputError(f"{name} is over {limits.DOCUMENT_BYTES >> 20} MB.")
    text = decode(data).text
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        problem = f"not sound JSON: {error}" if text.strip() else "empty"
        raise InputError(f"{name} is {problem}.") from None
    if not isinstance(document, dict):
        raise InputError(f"{name} should hold a JSON object, in braces.")
    return document


def recognises(path: Path) -> bool:
    """Whether a file starts with a brace, after any byte order mark and white space."""
    with path.open("rb") as stream:
        return stream.read(200).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def check_format(document: dict[str, Any], name: str, kind: str, newest: int) -> None:
    """Raise ``InputError`` unless the document's format is ``kind`` and its version is from 1 to ``newest``."""
    if document.get("format") != kind:
        raise InputError(f'{name} is not a {kind.replace("-", " ")} file: it lacks "format": "{kind}".')
    if document.get("version") not in range(1, newest + 1):
        raise InputError(f"{name} has version {document.get('version')!r}, and this yagitrack reads up to {newest}.")


def dumps(document: dict[str, Any], finite: bool = True) -> bytes:
    """Return the document as UTF-8 JSON. With ``finite``, NaN or infinity raises ``ValueError``."""
    text = json.dumps(document, indent=1, ensure_ascii=False, allow_nan=not finite)
    return f"{text}\n".encode(errors="replace")


def settings_document(settings: Settings, **more: Any) -> dict[str, Any]:
    """Return the contents of a settings file, with ``more`` as further keys.

    Defaults are written too, so that a later change of default cannot alter the track.
    """
    return {"format": SETTINGS_FORMAT, "version": SETTINGS_VERSION, "settings": settings.as_dict(), **more}


def settings_from_document(document: dict[str, Any], name: str) -> Settings:
    """Return the settings in a settings file. A bare object of settings, written by hand, is taken too."""
    is_bare = "format" not in document and "settings" not in document
    if not is_bare:
        check_format(document, name, SETTINGS_FORMAT, SETTINGS_VERSION)
    values = document if is_bare else document.get("settings")
    if not isinstance(values, dict):
        raise InputError(f'{name} has no "settings" object.')
    try:
        return Settings().updated(values) if is_bare else stored_settings(values)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def stored_settings(values: dict[str, Any]) -> Settings:
    """Return the settings that a settings file or a review holds.

    Only release 1.2 wrote ``use_learned``. At 1, a value that equalled its default stood for the learned one, but the
    learned speed was not used if β or σ had been changed. Those values are left unset, so the track is the same.

    It also had the smoother place the filter, at ``known_start`` = 2. The filter bank needs no such help.
    """
    if values.get("known_start") == 2:
        values = values | {"known_start": 0}
    settings = Settings().updated(values)
    if values.get("use_learned") != 1:
        return settings
    changed = settings.changed_from(Settings())
    stood_for_learned = set(LEARNABLE) - set(changed)
    if "beta" in changed or "sigma" in changed:
        stood_for_learned -= {"sigma", "v_max", "speed_sd"}
    return settings.without(*stood_for_learned)
