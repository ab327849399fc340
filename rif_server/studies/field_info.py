"""An entry of the data dictionary."""

from typing import Literal

from rif_server.documents import Record

Kind = Literal["label", "count", "number", "risk", "probability"]


class FieldInfo(Record):
    """`kind` chooses the format and the usual classes. `limits` names the columns of its 95% interval."""

    name: str
    short: str
    kind: Kind
    label: str
    description: str
    limits: tuple[str, str] | None = None


def field(name: str, short: str, kind: Kind, label: str, description: str) -> list[FieldInfo]:
    return [FieldInfo(name=name, short=short, kind=kind, label=label, description=description)]


def with_limits(name: str, short: str, kind: Kind, label: str, description: str, prefix: str) -> list[FieldInfo]:
    limits = f"{prefix}lower95", f"{prefix}upper95"
    return [
        FieldInfo(name=name, short=short, kind=kind, label=label, description=description, limits=limits),
        *field(limits[0], f"{short}_l95", kind, f"{label}, lower limit", f"Lower 95% limit of {name}"),
        *field(limits[1], f"{short}_u95", kind, f"{label}, upper limit", f"Upper 95% limit of {name}"),
    ]
