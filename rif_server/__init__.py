"""The middle tier of the Rapid Inquiry Facility. `load_manifest` is its one public Python name."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rif_server.loading.loader import load_manifest

__all__ = ["load_manifest"]


def __getattr__(name: str) -> object:
    if name == "load_manifest":
        from rif_server.loading.loader import load_manifest

        return load_manifest
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
