"""Who is acting, and what their roles and grants allow."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from rif_server.db.accounts import User
from rif_server.db.catalogue import Geography
from rif_server.errors import ForbiddenError

Role: TypeAlias = Literal["user", "manager", "data_loader", "admin"]


@dataclass(frozen=True)
class Actor:
    """`grants` gives, for each data set, the finest level that may be used, or None for all of them."""

    id: int | None
    name: str
    roles: frozenset[str] = frozenset()
    sees_small_counts: bool = False
    grants: dict[str, str | None] = field(default_factory=dict)
    address: str | None = None

    def has(self, *roles: Role) -> bool:
        """An admin, who could give themselves any role or grant, is taken to hold them all."""
        return "admin" in self.roles or not self.roles.isdisjoint(roles)

    def require(self, *roles: Role) -> None:
        if not self.has(*roles):
            raise ForbiddenError(f"this needs the role {' or '.join(role.replace('_', ' ') for role in roles)}")

    def finest_depth(self, dataset: str, geography: Geography) -> int:
        """The depth of the finest level at which the data set may be used, or -1 if it may not."""
        if "admin" not in self.roles and dataset not in self.grants:
            return -1
        limit = None if "admin" in self.roles else self.grants[dataset]
        if limit is None:
            return len(geography.levels) - 1
        return next((level.depth for level in geography.levels if level.name.casefold() == limit.casefold()), -1)

    def require_grant(self, dataset: str, geography: Geography, depth: int) -> None:
        finest = self.finest_depth(dataset, geography)
        if finest < 0:
            raise ForbiddenError(f"you have no grant on {dataset}; ask an admin for one")
        if finest < depth:
            raise ForbiddenError(f"your grant on {dataset} goes down only to the level {geography.levels[finest].name}")


# Whoever can run `rif` on the server can read the database anyway.
OPERATOR = Actor(None, "(command line)", frozenset({"admin"}), sees_small_counts=True)


def actor_for(user: User, address: str | None = None) -> Actor:
    grants = {grant.dataset: grant.finest_level for grant in user.grants}
    return Actor(user.id, user.name, frozenset(user.roles), user.sees_small_counts, grants, address)
