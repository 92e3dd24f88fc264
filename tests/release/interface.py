"""The public interface of whichever cpfr_batch is imported, as a list of lines."""

import dataclasses
import inspect
import pkgutil

from cpfr_batch.cli.arguments import build_parser
from cpfr_batch.core.settings.loading import setting_names

FUNCTIONS = [
    "cpfr_batch:forecast",
    "cpfr_batch:forecast_tables",
    "cpfr_batch.cli.main:main",
    "cpfr_batch.economics:collaboration_worth",
    "cpfr_batch.models:Model.fit",
    "cpfr_batch.models:Model.forecast",
    "cpfr_batch.models:History.restore",
    "cpfr_batch.orchestration.flows:nightly.fn",
    "cpfr_batch.orchestration.flows:backfill.fn",
    "flows.nightly:nightly.fn",
    "flows.backfill:backfill.fn",
]
CLASSES = [
    "cpfr_batch:InputError",
    "cpfr_batch.economics:Worth",
    "cpfr_batch.models:Model",
    "cpfr_batch.models:History",
]


def commands():
    parser = build_parser()
    subcommands = next(action for action in parser._actions if action.dest == "command")
    for name, command in [("", parser), *subcommands.choices.items()]:
        for action in command._actions:
            for flag in action.option_strings or [action.dest.upper()]:
                words = " ".join(["cpfr", name, flag]).split()
                yield " ".join(words)
                yield from (" ".join([*words, choice]) for choice in action.choices or ())


def python_names():
    for path in FUNCTIONS:
        parameters = inspect.signature(pkgutil.resolve_name(path)).parameters.values()
        for place, parameter in enumerate(parameters):
            place = f" at {place}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
            yield f"{path}({parameter.replace(annotation=parameter.empty)}){place}"
    for path in CLASSES:
        kind = pkgutil.resolve_name(path)
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else []
        names = {*dir(kind), *(field.name for field in fields)} - set(dir(Exception))
        yield path
        yield from (f"{path}.{name}" for name in sorted(names) if not name.startswith("_"))


def interface():
    return [*commands(), *(f"setting {name}" for name in setting_names()), *python_names()]
