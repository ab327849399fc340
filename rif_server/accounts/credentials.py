"""Logins, sessions and API tokens. A secret is shown once; only its digest is kept."""

import hashlib
import hmac
import secrets
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Literal

from pydantic import Field
from sqlalchemy import ColumnElement, delete, func, select
from sqlalchemy.orm import Session

from rif_server import audit
from rif_server.accounts import users
from rif_server.accounts.access import Actor
from rif_server.db.accounts import AuditEvent, Credential, User
from rif_server.db.connection import driver_connection
from rif_server.documents import Document, Line, Record
from rif_server.errors import NotFoundError, NotLoggedInError, TooManyError

Kind = Literal["session", "token"]
_THROTTLE_MINUTES = 5
_MOST_FAILURES_FOR_A_NAME, _MOST_FAILURES_FOR_AN_ADDRESS = 5, 100
# Plain SQL, as every request asks it.
_HOLDER = """
    SELECT users.id, name, roles, sees_small_counts, dataset, finest_level
    FROM credentials JOIN users ON users.id = credentials.user_id LEFT JOIN grants ON grants.user_id = users.id
    WHERE digest = %s AND kind = %s AND expires_at > now() AND active"""


class NewToken(Document):
    label: Line = ""
    days: float = Field(90, gt=0, le=3660)


class TokenView(Record):
    """`token` is there only in the answer that made it."""

    id: int
    label: str
    created_at: datetime
    expires_at: datetime
    token: str | None = None


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def csrf_token(session_secret: str) -> str:
    return hmac.new(session_secret.encode(), b"csrf", "sha256").hexdigest()


def issue(session: Session, user: User, kind: Kind, lifetime: timedelta, label: str = "") -> tuple[Credential, str]:
    secret = f"rif_{secrets.token_urlsafe(32)}"
    credential = Credential(
        user_id=user.id, kind=kind, label=label, digest=_digest(secret), expires_at=datetime.now(UTC) + lifetime
    )
    session.add(credential)
    session.flush()
    return credential, secret


def recognise(session: Session, secret: str, kind: Kind, address: str | None = None) -> Actor:
    rows = driver_connection(session).execute(_HOLDER, [_digest(secret), kind]).fetchall()
    if not rows:
        raise NotLoggedInError(f"your {kind} has expired or was ended; log in again")
    user_id, name, roles, sees_small_counts, *_ = rows[0]
    grants = {dataset: finest_level for *_, dataset, finest_level in rows if dataset is not None}
    return Actor(user_id, name, frozenset(roles), sees_small_counts, grants, address)


def end_session(session: Session, secret: str) -> None:
    session.execute(delete(Credential).filter_by(digest=_digest(secret), kind="session"))


@cache
def _decoy_hash() -> str:
    return users.hash_password(secrets.token_hex())


def authenticate(session: Session, name: str, password: str, address: str | None) -> User:
    """A failure is committed to the audit log, which is also what the throttle counts."""
    name = name.lower()
    session.execute(select(func.pg_advisory_xact_lock(func.hashtext(f"login {name}"))))

    def failures(*conditions: ColumnElement[bool]) -> int:
        recent = AuditEvent.action == "login_failed", AuditEvent.at > func.now() - timedelta(minutes=_THROTTLE_MINUTES)
        return session.scalar(select(func.count()).where(*recent, *conditions)) or 0

    last_success = (
        select(func.coalesce(func.max(AuditEvent.id), 0)).filter_by(user_name=name, action="login").scalar_subquery()
    )
    if (
        failures(AuditEvent.user_name == name, AuditEvent.id > last_success) >= _MOST_FAILURES_FOR_A_NAME
        or failures(AuditEvent.address == address) >= _MOST_FAILURES_FOR_AN_ADDRESS
    ):
        raise TooManyError(f"too many failed logins; try again in {_THROTTLE_MINUTES} minutes")
    user = users.find_user(session, name)
    # An unknown name takes as long as a known one.
    fits = users.password_fits(user.password_hash if user else _decoy_hash(), password)
    if user is None or not fits or not user.active:
        audit.record(session, Actor(None, name, address=address), "login_failed", name)
        session.commit()
        raise NotLoggedInError("the name or the password is wrong")
    return user


def create_token(session: Session, actor: Actor, user: User, new: NewToken) -> TokenView:
    credential, secret = issue(session, user, "token", timedelta(days=new.days), new.label)
    audit.record(session, actor, "token_created", user.name, token_id=credential.id, label=new.label)
    return TokenView.model_validate(credential, from_attributes=True).model_copy(update={"token": secret})


def tokens_of(session: Session, user: User) -> list[TokenView]:
    query = select(Credential).filter_by(user_id=user.id, kind="token").order_by(Credential.id)
    return [TokenView.model_validate(each, from_attributes=True) for each in session.scalars(query)]


def revoke_token(session: Session, actor: Actor, user: User, token_id: int) -> None:
    credential = session.scalar(select(Credential).filter_by(id=token_id, user_id=user.id, kind="token"))
    if credential is None:
        raise NotFoundError(f"{user.name} has no token {token_id}")
    session.delete(credential)
    audit.record(session, actor, "token_revoked", user.name, token_id=token_id)
