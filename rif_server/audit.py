"""The append-only audit log."""

from datetime import datetime
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from rif_server.accounts.access import Actor
from rif_server.db.accounts import AuditEvent
from rif_server.documents import Record


class AuditEntry(Record):
    id: int
    at: datetime
    user_name: str
    address: str | None
    action: str
    subject: str
    detail: dict[str, Any]


def record(session: Session, actor: Actor, action: str, subject: object, **detail: object) -> None:
    """Written with the transaction that does the deed. `detail` must hold no health data."""
    session.add(
        AuditEvent(user_name=actor.name, address=actor.address, action=action, subject=str(subject), detail=detail)
    )


def search(
    session: Session, user: str | None, action: str | None, subject: str | None, since: datetime | None,
    until: datetime | None, before_id: int | None, limit: int,
) -> list[AuditEntry]:  # fmt: skip
    """Newest first. `subject` matches anywhere in the text."""
    conditions = [
        *([AuditEvent.user_name == user] if user else []),
        *([AuditEvent.action == action] if action else []),
        *([AuditEvent.subject.icontains(subject, autoescape=True)] if subject else []),
        *([AuditEvent.at >= since] if since else []),
        *([AuditEvent.at <= until] if until else []),
        *([AuditEvent.id < before_id] if before_id else []),
    ]
    events = session.scalars(select(AuditEvent).where(*conditions).order_by(AuditEvent.id.desc()).limit(limit))
    return [AuditEntry.model_validate(event, from_attributes=True) for event in events]
