"""Users and API tokens. A name is sent in the form and not in the path, since it may hold any character."""

from fastapi import APIRouter, Response

from cogenledger.services import accounts, tokens
from cogenledger.store.tokens import ROLES as TOKEN_ROLES
from cogenledger.web.context import Admin, PageContext
from cogenledger.web.paging import paged

router = APIRouter()


@router.get("/users")
def all_users(context: Admin) -> Response:
    users = accounts.list_users(context.site)
    return context.page("users.html", users=users, roles=accounts.ROLES, shortest=accounts.MIN_PASSWORD)


@router.post("/users")
def create_user(context: Admin) -> Response:
    name = context.text("name")
    with context.attempt():
        accounts.create_user(context.site, name, context.text("role"), context.verbatim("password"), context.user.name)
        return context.done(f"{name} can now sign in.", "/users")
    return all_users(context)


@router.post("/users/role")
def set_role(context: Admin) -> Response:
    name, role = context.text("user"), context.text("role")
    accounts.set_role(context.site, name, role, context.user.name)
    return context.done(f"{name} now has the role {role}.", "/users")


@router.post("/users/password")
def set_password(context: Admin) -> Response:
    name = context.text("user")
    accounts.set_password(context.site, name, context.verbatim("password"), context.user.name, context.secret)
    return context.done(f"{name} has a new password.", "/users")


@router.post("/users/status")
def set_status(context: Admin) -> Response:
    name, disabled = context.text("user"), context.text("status") != "enabled"
    accounts.set_disabled(context.site, name, disabled, context.user.name)
    return context.done(f"{name} is {'disabled and signed out' if disabled else 'enabled'}.", "/users")


def _tokens_page(context: PageContext, secret: str = "") -> Response:
    newest_first = tokens.list_tokens(context.site)[::-1]
    revoked = [each for each in newest_first if each.revoked_at]
    in_use = [each for each in newest_first if not each.revoked_at]
    return context.page("tokens.html", tokens=paged(context, in_use + revoked), roles=TOKEN_ROLES, secret=secret)


@router.get("/tokens")
def all_tokens(context: Admin) -> Response:
    return _tokens_page(context)


@router.post("/tokens")
def create_token(context: Admin) -> Response:
    """Make a token and show it. There is no redirect, because that would mean storing the token."""
    secret = ""
    with context.attempt():
        secret = tokens.create_token(context.site, context.text("name"), context.text("role"), context.user.name)
    return _tokens_page(context, secret)


@router.post("/tokens/revocation")
def revoke_token(context: Admin) -> Response:
    name = context.verbatim("token")
    tokens.revoke_token(context.site, name, context.user.name)
    return context.done(f"The token {name} is revoked.", "/tokens")
