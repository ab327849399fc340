"""Logging in and out, passwords, and one's own API tokens."""

from datetime import timedelta

from fastapi import APIRouter, Request, Response

from rif_server import audit
from rif_server.accounts import credentials, users
from rif_server.accounts.access import actor_for
from rif_server.api.context import COOKIE, Bearer, Database, Id, Me, SessionSecret, ThisSite, address_of
from rif_server.db.accounts import User
from rif_server.documents import Document, Line, Record
from rif_server.errors import ForbiddenError, NotLoggedInError

router = APIRouter(tags=["session"])


class Login(Document):
    name: Line
    password: users.Password


class PasswordChange(Document):
    current: users.Password
    new: users.Password


class SessionView(Record):
    """With the cookie, every request but a GET must send `csrf_token` in the header X-CSRF-Token."""

    user: users.UserView
    csrf_token: str | None


def _start(session: Database, site: ThisSite, request: Request, response: Response, user: User) -> SessionView:
    lifetime = timedelta(hours=site.settings.session_hours)
    _, secret = credentials.issue(session, user, "session", lifetime)
    secure = site.settings.secure_cookies or request.url.scheme == "https"
    response.set_cookie(COOKIE, secret, int(lifetime.total_seconds()), httponly=True, samesite="strict", secure=secure)
    return SessionView(user=users.view_of(user), csrf_token=credentials.csrf_token(secret))


@router.post("/session")
def log_in(login: Login, session: Database, site: ThisSite, request: Request, response: Response) -> SessionView:
    """Sets the session's cookie."""
    user = credentials.authenticate(session, login.name, login.password, address_of(request))
    audit.record(session, actor_for(user, address_of(request)), "login", user.name)
    return _start(session, site, request, response, user)


@router.get("/session")
def current_session(actor: Me, session: Database, cookie: SessionSecret, bearer: Bearer) -> SessionView:
    token = credentials.csrf_token(cookie) if cookie and not bearer else None
    return SessionView(user=users.view_of(session.get_one(User, actor.id)), csrf_token=token)


@router.delete("/session", status_code=204)
def log_out(actor: Me, session: Database, response: Response, cookie: SessionSecret, bearer: Bearer) -> None:
    if cookie and not bearer:
        credentials.end_session(session, cookie)
        audit.record(session, actor, "logout", actor.name)
    response.delete_cookie(COOKIE)


@router.put("/session/password")
def change_password(
    change: PasswordChange, actor: Me, session: Database, site: ThisSite, request: Request, response: Response
) -> SessionView:
    """Ends all the user's sessions and tokens, and starts a new session."""
    try:
        user = credentials.authenticate(session, actor.name, change.current, actor.address)
    except NotLoggedInError:
        raise ForbiddenError("the current password is wrong") from None
    users.change_user(session, actor, user, users.UserChange(password=change.new))
    return _start(session, site, request, response, user)


@router.get("/tokens")
def my_tokens(actor: Me, session: Database) -> list[credentials.TokenView]:
    return credentials.tokens_of(session, session.get_one(User, actor.id))


@router.post("/tokens", status_code=201)
def create_my_token(new: credentials.NewToken, actor: Me, session: Database) -> credentials.TokenView:
    """Send the token as `Authorization: Bearer …`. It is shown only once."""
    return credentials.create_token(session, actor, session.get_one(User, actor.id), new)


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_my_token(token_id: Id, actor: Me, session: Database) -> None:
    credentials.revoke_token(session, actor, session.get_one(User, actor.id), token_id)
