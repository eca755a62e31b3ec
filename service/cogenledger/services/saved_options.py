"""Import options kept under a name, so that the questions about a kind of file are answered only once."""

import re
from typing import Any

from cogenledger.errors import ConflictError, NotFoundError, UserError
from cogenledger.formats import listed
from cogenledger.ingest.files.options import ImportOptions, shown
from cogenledger.services.database import Database
from cogenledger.store import import_settings
from cogenledger.store.import_settings import SavedOptions


def list_saved(database: Database) -> list[SavedOptions]:
    with database.engine.connect() as connection:
        return list(import_settings.saved_options(connection).values())


def check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .-]{0,59}", name.strip()):
        raise UserError(f"{shown(name)} cannot name saved options. Use up to 60 letters, digits, spaces, points or -.")
    return name.strip()


def save(database: Database, name: str, options: ImportOptions, author: str) -> None:
    """Options that had this name before are overwritten."""
    with database.engine.begin() as connection:
        import_settings.save_options(connection, check_name(name), options.given(), author)


def get_saved(database: Database, name: str) -> SavedOptions:
    saved = {each.name: each for each in list_saved(database)}
    if name.strip() not in saved:
        known = f"The saved ones are {listed(list(map(shown, saved)))}." if saved else "None have been saved yet."
        raise NotFoundError(f"No options are saved as {shown(name)}. {known}")
    return saved[name.strip()]


def with_saved(database: Database, name: str | None, options: ImportOptions) -> ImportOptions:
    """The options saved under a name, if one is given. Those in `options` are added, and win over them."""
    if not name:
        return options
    merged: dict[str, Any] = dict(get_saved(database, name).options)
    for option, value in options.given().items():
        merged[option] = merged.get(option, {}) | value if isinstance(value, dict) else value
    return ImportOptions(**merged)


def delete(database: Database, name: str, author: str) -> None:
    name = get_saved(database, name).name
    with database.engine.begin() as connection:
        if using := [each.path for each in import_settings.watched_folders(connection) if each.options_name == name]:
            raise ConflictError(f"The watched folder {using[0]} uses these options. Stop watching it first.")
        import_settings.delete_options(connection, name, author)
