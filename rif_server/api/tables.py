"""Answers that are tables."""

import gzip
import io
import json
from typing import Annotated, Any, Literal

import pandas as pd
from fastapi import Depends, Query, Request
from fastapi.responses import Response

from rif_server.documents import Record
from rif_stats.io.output import write_csv

_WORTH_COMPRESSING = 50_000


class TableAnswer(Record):
    """`rows` or `columns` is there, as `layout` asked. `total` is the number of rows in all, if that is known."""

    total: int | None
    more: bool
    names: list[str]
    rows: list[dict[str, Any]] | None = None
    columns: dict[str, list[Any]] | None = None


class Paging:
    def __init__(
        self,
        request: Request,
        offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
        limit: Annotated[int | None, Query(ge=1, le=10**9, description="With none, every row.")] = None,
        layout: Literal["rows", "columns", "csv"] = "rows",
        digits: Annotated[int, Query(ge=3, le=15, description="Decimal places in JSON.")] = 15,
    ) -> None:
        self.offset, self.limit, self._layout, self._digits = offset, limit, layout, digits
        self._takes_gzip = "gzip" in request.headers.get("accept-encoding", "")

    def answer(self, table: pd.DataFrame) -> Response:
        page = table.iloc[self.offset : self.offset + self.limit if self.limit else None]
        return self.answer_page(page, len(table), self.offset + len(page) < len(table))

    def answer_page(self, page: pd.DataFrame, total: int | None, more: bool) -> Response:
        if self._layout == "csv":
            write_csv(page, file := io.BytesIO())
            return self._response(file.getvalue(), "text/csv")
        if self._layout == "rows":
            content = page.to_json(orient="records", double_precision=self._digits)
        else:
            columns = (
                f"{json.dumps(name)}:{each.to_json(orient='records', double_precision=self._digits)}"
                for name, each in page.items()
            )
            content = f"{{{','.join(columns)}}}"
        head = json.dumps({"total": total, "more": more, "names": list(page.columns), "rows": None, "columns": None})
        head = head.replace(f', "{self._layout}": null', "")
        return self._response(f'{head[:-1]}, "{self._layout}": {content}}}'.encode(), "application/json")

    def _response(self, body: bytes, media_type: str) -> Response:
        if self._takes_gzip and len(body) > _WORTH_COMPRESSING:
            return Response(gzip.compress(body, 1), headers={"Content-Encoding": "gzip"}, media_type=media_type)
        return Response(body, media_type=media_type)


Page = Annotated[Paging, Depends()]
TABLE: dict[str, Any] = {"response_model": TableAnswer, "responses": {200: {"content": {"text/csv": {}}}}}
