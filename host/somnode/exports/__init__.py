"""Results for other tools, as files or as tables in memory.

A format is one module here that defines an `ExportFormat`, and one line in `registry.FORMATS`.
"""
