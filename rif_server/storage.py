"""Files that jobs share: uploads and exports. Any fsspec file system serves."""

import shutil
import uuid
from contextlib import suppress
from pathlib import Path
from typing import IO

import fsspec

from rif_server.settings import Settings


class Storage:
    def __init__(self, settings: Settings) -> None:
        if settings.storage_url is None:
            settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            (settings.data_dir / "storage").mkdir(mode=0o700, exist_ok=True)
        self._files, self._root = fsspec.core.url_to_fs(settings.storage_url or str(settings.data_dir / "storage"))

    def put(self, source: IO[bytes]) -> str:
        """Stores the content under a new key. No user's text goes into a key."""
        key = uuid.uuid4().hex
        self._files.makedirs(self._root, exist_ok=True)
        try:
            with self._files.open(f"{self._root}/{key}", "wb") as target:
                shutil.copyfileobj(source, target, 2**20)
        except BaseException:
            self.remove(key)
            raise
        return key

    def open(self, key: str) -> IO[bytes]:
        file: IO[bytes] = self._files.open(f"{self._root}/{key}", "rb")
        return file

    def fetch(self, key: str, path: Path) -> None:
        self._files.get_file(f"{self._root}/{key}", str(path))

    def remove(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self._files.rm_file(f"{self._root}/{key}")

    def keys(self) -> set[str]:
        paths = self._files.ls(self._root, detail=False) if self._files.exists(self._root) else []
        names = {path.rpartition("/")[2] for path in paths}
        return {name for name in names if len(name) == 32 and not name.strip("0123456789abcdef")}
