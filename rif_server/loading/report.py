"""The load report, which accounts for every row and case."""

from typing import Literal

from pydantic import Field

from rif_server.documents import Record
from rif_stats.errors import Problem, counted


class LeftOut(Record):
    reason: str
    rows: int
    total: float
    example: Problem


class Account(Record):
    """`unit` is what the totals count: case or person-year. Read = loaded + left out."""

    unit: str | None
    rows_read: int
    rows_loaded: int
    total_read: float
    total_loaded: float
    left_out: tuple[LeftOut, ...]


class LevelReport(Record):
    name: str
    areas: int
    neighbour_pairs: int
    islands: int


class Item(Record):
    kind: str
    name: str
    outcome: Literal["loaded", "unchanged", "checked"] = "checked"
    version: int | None = None
    account: Account | None = None
    levels: tuple[LevelReport, ...] = ()


class LoadReport(Record):
    """`checksums` has the SHA-256 of each file that was read."""

    items: tuple[Item, ...] = ()
    notes: tuple[Problem, ...] = ()
    problems: tuple[Problem, ...] = ()
    checksums: dict[str, str] = Field(default_factory=dict)

    def __str__(self) -> str:
        lines = []
        for item in self.items:
            version = f" (version {item.version})" if item.version else ""
            lines.append(f"{item.kind.replace('_', ' ').capitalize()} {item.name}: {item.outcome}{version}")
            for level in item.levels:
                pairs = counted(level.neighbour_pairs, "pair")
                lines.append(
                    f"  {level.name}: {counted(level.areas, 'area')}, {pairs} of neighbours, "
                    f"{level.islands:,} with none"
                )
            if account := item.account:
                tallies = [
                    ("read", account.rows_read, account.total_read),
                    ("loaded", account.rows_loaded, account.total_loaded),
                ]
                tallies += [(f"left out ({each.reason})", each.rows, each.total) for each in account.left_out]
                for label, rows, total in tallies:
                    amount = f", {counted(total, account.unit)}" if account.unit else ""
                    lines.append(f"  {label}: {counted(rows, 'row')}{amount}")
                lines += [f"    {each.example}" for each in account.left_out]
        if self.notes:
            lines += ["Notes:", *(f"- {note}" for note in self.notes)]
        return "\n".join(lines)
