"""Reads and saves an experiment file for the form. What the form does not show is kept."""

import json
import os
from collections.abc import MutableMapping
from pathlib import Path
from typing import Any

import flask
import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT

from somnode.experiment.file import read_experiment, read_values
from somnode.experiment.plan import describe
from somnode.experiment.plan_text import explained
from somnode.formats import piezo_presets
from somnode.formats.files import read_text, replace_file, sha256_of, write_bytes
from somnode.formats.template import read_template
from somnode.formats.write_record import locked
from somnode.model.errors import SomnodeError
from somnode.web.form_merge import merged
from somnode.web.workspace import Workspace

_SECTIONS = ("cages", "groups", "patterns")


def _plain(value: Any) -> Any:
    """TOML's dates and times become text, which the file takes too."""
    return json.loads(json.dumps(value, default=str))


def _item(value: Any, depth: int) -> Any:
    """Tables are sections to this `depth`, and are written in line below it."""
    if isinstance(value, dict):
        table = tomlkit.table(depth > 1) if depth else tomlkit.inline_table()
        for key, each in value.items():
            table[key] = _item(each, max(0, depth - 1))
        return table
    return value


def _merge(old: MutableMapping[str, Any], new: dict[str, Any], depth: int | None = None) -> None:
    """Touch only what differs, so that the file keeps its comments. The top has no `depth`."""
    for key in [each for each in old if each not in new]:
        del old[key]
    for key, value in new.items():
        own, before = 2 * (key in _SECTIONS) if depth is None else depth, old.get(key)
        if key == "phases" and depth is None:
            if not isinstance(before, AoT) or len(before) != len(value):
                old[key] = AoT([_item(each, 1) for each in value])
            for phase, changed in zip(old[key], value, strict=True):
                _merge(phase, changed, 0)
        elif isinstance(before, MutableMapping) and isinstance(value, dict):
            _merge(before, value, max(0, own - 1))
        elif _plain(before) != value:
            old[key] = _item(value, own)


def save(path: Path, values: dict[str, Any]) -> None:
    """Raises SomnodeError, and writes nothing, unless the result is a valid experiment."""
    try:
        document = tomlkit.parse(read_text(path) if path.exists() else "")
    except TOMLKitError:  # it has slips that only somnode forgives
        document = tomlkit.document()
    _merge(document, values)
    data = tomlkit.dumps(document).encode()
    draft = path.with_name(f".{os.getpid()}-{path.name}")
    replace_file(draft, data)
    try:
        read_experiment(draft)
        if _plain(read_values(draft)) != values:
            raise SomnodeError(f"The form cannot make that change to {path.name}. Edit it as text.")
    except SomnodeError as error:
        raise SomnodeError(str(error).replace(draft.name, path.name)) from None
    finally:
        draft.unlink()
    write_bytes(path, data)


def _is_of_a_floor(template: Path) -> bool:
    return read_template(template).method == "piezo"


def routes(workspace: Workspace) -> flask.Blueprint:
    part = flask.Blueprint("experiment", __name__)

    def file_of(name: object) -> Path:
        if (path := workspace.path(name)).suffix.lower() != ".toml":
            raise SomnodeError("The name of an experiment file ends with .toml.")
        return path

    def content(path: Path) -> dict[str, Any]:
        with locked(path):
            return {"values": _plain(read_values(path)), "sha256": sha256_of(path)}

    @part.get("")
    def load() -> dict[str, Any]:
        return content(file_of(flask.request.args["file"]))

    @part.post("")
    def store() -> dict[str, Any]:
        """Save `values`. Given those that it `opened`, a form saves only what it has changed."""
        given = flask.request.get_json()
        path, values = file_of(given["file"]), given["values"]
        with locked(path):
            if path.exists() and sha256_of(path) != given.get("sha256"):
                if "opened" not in given:
                    raise SomnodeError(
                        f"{path.name} exists, and is not the file that the form opened. Open it"
                        " again, or choose another name."
                    )
                values = merged(given["opened"], values, _plain(read_values(path)))
            save(path, values)
            return content(path) | {"merged": values != given["values"], "notices": flask.g.notices}

    @part.get("/check")
    def check() -> dict[str, Any]:
        plan = describe(read_experiment(file_of(flask.request.args["file"])))
        return {"text": "\n".join(explained(plan)).replace(f"{workspace.root}{os.sep}", "")}

    @part.post("/template")
    def set_template() -> dict[str, Any]:
        """Give a cage another template."""
        given = flask.request.get_json()
        path, template = file_of(given["file"]), workspace.path(given["template"])
        with locked(path):
            values, cage = _plain(read_values(path)), read_experiment(path).cage(given["cage"])
            old = cage.template
            known = old and (old.exists() or str(old) in piezo_presets.NAMES)
            if old and known and _is_of_a_floor(old) != _is_of_a_floor(template):
                raise SomnodeError(
                    f"{template.name} is for another kind of input than cage {cage.name} has."
                )
            values["cages"][cage.name]["template"] = Path(
                os.path.relpath(template, path.parent)
            ).as_posix()
            save(path, values)
        return {"notices": flask.g.notices}

    return part
