"""Writes docs/openapi.json. `npm run types` in rif_client then makes the client's types from it."""

import json
from pathlib import Path

from rif_server.api.app import describe_api

if __name__ == "__main__":
    target = Path(__file__).resolve().parents[1] / "docs" / "openapi.json"
    target.write_text(json.dumps(describe_api().openapi(), indent=1, ensure_ascii=False) + "\n", "utf-8")
