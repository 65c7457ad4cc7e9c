"""Results for other tools, as files or as tables in memory.

A format is one module here that defines an `ExportFormat`, and one line in `registry.FORMATS`.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from somnode.exports.api import export as export
else:

    def __getattr__(name: str) -> object:
        if name != "export":
            raise AttributeError(f"module 'somnode.exports' has no attribute {name!r}")
        from somnode.exports.api import export

        return export
