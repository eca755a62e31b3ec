"""API tokens. Only a token's digest is stored, so the token itself is shown once, when it is made."""

from cogenledger.services.database import Database
from cogenledger.store import tokens as stored
from cogenledger.store.database import without_transaction
from cogenledger.store.tokens import Principal, Token


def unstored_token() -> str:
    """A token that works once it has been given to `create_token`. This needs no database."""
    return stored.new_token()


def token_holder(database: Database, token: str) -> Principal | None:
    """Who a token stands for, or None if it is unknown or revoked."""
    with without_transaction(database.engine) as connection:
        return stored.find_principal(connection, token)


def list_tokens(database: Database) -> list[Token]:
    """All tokens, oldest first, including revoked ones."""
    with database.engine.connect() as connection:
        return stored.list_tokens(connection)


def create_token(
    database: Database, name: str, role: str, author: str, *, replace: bool = False, token: str | None = None
) -> str:
    """Make a token and return it. With `replace`, a token of the same name is revoked first."""
    with database.engine.begin() as connection:
        if replace:
            stored.revoke_token(connection, name, author, missing_ok=True)
        return stored.create_token(connection, name, role, author, token)


def revoke_token(database: Database, name: str, author: str) -> None:
    with database.engine.begin() as connection:
        stored.revoke_token(connection, name, author)
