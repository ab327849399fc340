"""What `tests.support.commands` imports once, for all the commands that it forks."""

import gc
import importlib

gc.disable()
for name in ("api.app", "cli.commands", "db.backup", "loading.loader", "services.worker"):
    importlib.import_module(f"rif_server.{name}")
gc.freeze()
gc.enable()
