"""Opens template files and presets."""

import os
from pathlib import Path

from somnode.formats import piezo_presets
from somnode.formats.files import read_bytes
from somnode.model.arguments import checked
from somnode.model.paths import PathLike
from somnode.model.template import Template, make_template


@checked
def read_template(path: PathLike) -> Template:
    """Open a template file, or a preset.

    - `path`: the file, or one of the presets "piezo-mouse" and "piezo-rat".
    """
    if os.fspath(path) in piezo_presets.NAMES and not Path(path).exists():
        return make_template(piezo_presets.body_of(piezo_presets.NAMES[os.fspath(path)]))
    return Template(read_bytes(Path(path), 1 << 20), str(path))


def opened(source: Template | PathLike) -> Template:
    """Return a template that was given as itself, as a path or as the name of a preset."""
    return source if isinstance(source, Template) else read_template(source)
