"""A message names options by reference, and each front end words them."""

import ast
import inspect
import pickle
import re
from dataclasses import fields
from functools import reduce
from pathlib import Path

import pytest

import somnode
from somnode import cli
from somnode.analysis.options import AnalysisOptions
from somnode.analysis.stats_options import StatsOptions
from somnode.cli.vocabulary import command_line_words, flag_of
from somnode.model import messages
from somnode.model.messages import Message, command, give, joined, omit, option, reword, run
from somnode.web.vocabulary import app_words

HOST = Path(somnode.__file__).parent
OUTSIDE_CLI = [x for x in sorted(HOST.rglob("*.*")) if x.relative_to(HOST).parts[0] != "cli"]
# `validate` was released with these as the names of its variants.
RELEASED_NAMES = {"hmm --smooth", "hmm --labels", "hmm --no-emg", "bayes --labels"}


def flags_of(*commands):
    return {flag for each in commands for param in each.params for flag in param.opts}


FLAGS = {flag for flag in flags_of(*cli.somnode.commands.values()) if flag.startswith("-")}


def texts_in(path):
    """Yield a file's strings. A docstring is no message, and may say what a command does."""
    if path.suffix != ".py":
        yield path.read_text(encoding="utf-8")
        return
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        if is_text and id(node) not in docstrings:
            yield node.value


def calls_of(*names):
    """Yield each call of these functions of `messages` that spells out what it refers to."""
    for path in HOST.rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        imported = {
            alias.asname or alias.name
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom) and node.module == messages.__name__
            for alias in node.names
            if alias.name in names
        }
        callable_as = imported | {f"messages.{name}" for name in names}
        for node in ast.walk(tree):
            is_call = isinstance(node, ast.Call) and ast.unparse(node.func) in callable_as
            if is_call and isinstance(node.args[0], ast.Constant):
                yield node.args[0].value, [each.arg for each in node.keywords if each.arg]


def python_arguments():
    functions = [getattr(somnode, name) for name in somnode.__all__]
    for kind in filter(inspect.isclass, list(functions)):
        functions += [each for _, each in inspect.getmembers(kind)]
    signatures = [inspect.signature(each) for each in functions if inspect.isfunction(each)]
    named = {name for each in signatures for name in each.parameters}
    return named | {each.name for each in (*fields(AnalysisOptions), *fields(StatsOptions))}


@pytest.mark.parametrize(
    ("message", "in_python", "on_command_line", "in_app"),
    [
        (
            "No rate. " + give("rate_hz") + ", in Hz.",
            "No rate. Pass rate_hz, in Hz.",
            "No rate. Pass --rate, in Hz.",
            'No rate. Fill in "Rate (Hz)", in Hz.',
        ),
        (
            Message("Either ", omit("lights_on"), " or shorten ", option("light_s")),
            "Either leave out lights_on or shorten light_s",
            "Either leave out --lights-on or shorten --light",
            'Either clear "Lights on" or shorten "Light (h)"',
        ),
        (
            give("no_emg", True),
            "Pass no_emg=True",
            "Pass --no-emg",
            'Use the command line\'s option "no emg"',
        ),
        (
            Message(option("recordings"), " needs ", option("column", "2"), "."),
            "recordings needs column='2' (as in read_hypnogram).",
            "--recording needs --column 2.",
            'The command line\'s option "recording" needs the command line\'s option "column" set'
            ' to "2".',
        ),
        (
            joined(", or ", [run("clock"), "use " + command("clock", force=True)]),
            "Call Board.set_clock(), or use Board.set_clock(force=True)",
            "Run somnode clock, or use somnode clock --force",
            'Click "Set all clocks", under Rack, or use "Confirm the time" on its tile',
        ),
    ],
)
def test_each_front_end_words_the_way_out(message, in_python, on_command_line, in_app):
    assert message == in_python
    assert reword(message, command_line_words) == on_command_line
    assert reword({"problems": [message], "count": 1}, app_words) == {
        "problems": [in_app],
        "count": 1,
    }


def test_an_error_keeps_its_options_inside_another_and_between_processes():
    inner = somnode.SomnodeError("No rate. ", give("rate_hz"), ".")
    outer = pickle.loads(pickle.dumps(somnode.SomnodeError("m1.csv: ", inner)))
    assert outer.options == ["rate_hz"]
    assert reword(str(outer), command_line_words) == "m1.csv: No rate. Pass --rate."


def test_text_that_only_looks_like_an_option_is_left_alone():
    message = Message("rate_hz--eeg.csv is empty. ", omit("rate_hz"))
    assert reword(message, command_line_words) == "rate_hz--eeg.csv is empty. Leave out --rate"


def test_no_string_outside_the_command_line_names_a_flag():
    found = [
        (path.name, flag)
        for path in OUTSIDE_CLI
        if path.suffix in (".py", ".js", ".html")
        for text in texts_in(path)
        if text not in RELEASED_NAMES
        for flag in re.findall(r"(?<![\w(-])--[a-z][a-z3-]*|(?<= )-o\b", text)
        if flag in FLAGS
    ]
    assert found == []


def test_every_option_that_a_message_names_is_a_flag_and_an_argument():
    names = {name for name, _ in calls_of("option", "give", "omit")}
    assert len(names) > 20
    assert {name for name in names if flag_of(name) not in FLAGS} == set()
    in_python = {option(name).split()[0] for name in names - {"everyone"}}
    assert option("everyone") == "somnode.Rack"
    assert in_python - python_arguments() == {"http_port"}  # only the command starts the app


def test_every_command_that_a_message_names_exists_with_those_options():
    calls = list(calls_of("command", "run"))
    assert len(calls) > 20
    for name, options in calls:
        assert set(map(flag_of, options)) <= flags_of(cli.somnode.commands[name])
        path = messages.python_name(name).removeprefix("somnode.").split(".")
        assert set(options) <= set(inspect.signature(reduce(getattr, path, somnode)).parameters)
