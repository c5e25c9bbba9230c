"""A program that was written against the release keeps working."""

import importlib
import inspect

import pytest
from typer.main import get_command

from tests.helpers import ROOT

RELEASED = (ROOT / "tests/stored/interface.txt").read_text(encoding="utf-8").splitlines()


def argument_lines(label, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind is not argument.POSITIONAL_ONLY:
            yield f"{label}({argument.name})"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{label}({argument.name} at {place})"


def member_lines(label, kind):
    # A field with no default is only an annotation on its class.
    fields = [name for base in kind.__mro__ for name in inspect.get_annotations(base)]
    return [f"{label}.{name}" for name in [*dir(kind), *fields]]


def name_lines(package):
    for name in package.__all__:
        label = f"{package.__name__}.{name}"
        thing = getattr(package, name)
        yield label
        if inspect.isclass(thing):
            yield from member_lines(label, thing)
        elif callable(thing):
            yield from argument_lines(label, thing)


def flag_lines(program):
    app = importlib.import_module(f"{program}.cli").main.__self__.app
    for verb, command in get_command(app).commands.items():
        for option in command.get_params(command.context_class(command)):
            for flag in [*option.opts, *option.secondary_opts]:
                yield f"{program} {verb} {flag}"


@pytest.mark.parametrize("program", ["tubular", "cstr"])
def test_every_released_name_argument_and_flag_still_holds(program):
    promised = [line for line in RELEASED if line.startswith(program)]
    present = {*name_lines(importlib.import_module(program)), *flag_lines(program)}
    assert len(promised) > 150
    assert [line for line in promised if line not in present] == []
