"""What users can name, as lines of text: a later release may add lines, and must keep them all."""

import argparse
import dataclasses
import enum
import inspect
import re
from importlib import import_module

import yaml
from gnuradio import pmu
from gnuradio.pmu import compliance
from gnuradio.pmu.cli.main import COMMANDS

#: Starts a line that says what a caller must give. None may be added to an old name.
NEEDS = "needs "

# Functions that hand their further keywords to a class, which their module imports by this name.
_FORWARDED = {"open_recording": "ReadOptions", "harmonic_bank_block": "Bank"}

# Where the manual names one of these, it means GNU Radio's.
_GNU_RADIOS = {"work", "general_work", "forecast", "start", "stop", "run"}


def surface(root):
    """Every line, for the package that is imported and its checkout at `root`."""
    return {*_python(), *_estimators(), *_commands(), *_blocks(root / "grc")}


def shown(lines, root):
    """Those that the manual at `root` shows. A member counts where its own entry in the reference
    names it, or where any other page or an example does."""
    reference = root / "docs/python.md"
    patterns = ["README.md", "docs/*.md", "examples/*.py", "examples/*.ipynb", "grc/*.yml"]
    pages = {path for pattern in patterns for path in root.glob(pattern)} - {reference}
    anywhere = _names_in("".join(path.read_text("utf-8") for path in pages))
    entries = dict(re.findall(r"(?s)### `(.*?)`(.*?)(?=\n##|$)", reference.read_text("utf-8")))

    def is_shown(line):
        found = re.search(r"(pmu(?:\.compliance)?\.(?!compliance)\w+)(?:\(\))?\.([a-z]\w*)", line)
        return (
            not found or found[2] in (anywhere | _names_in(entries.get(found[1], ""))) - _GNU_RADIOS
        )

    return set(filter(is_shown, lines))


def _names_in(text):
    return set(re.findall(r"[`.](\w+)", text))


def broken(promised, present):
    """The promises that `present` does not keep."""
    demands = {line for line in present - promised if line.startswith(NEEDS)}
    new_demands = {line for line in demands if line.removeprefix(NEEDS).split(":")[0] in promised}
    lost = {line for line in promised - present if not line.startswith(NEEDS)}
    kept = {line for line in lost if f"{line.partition(' may be ')[0]} is free" in present}
    return sorted(lost - kept | new_demands)


def _python():
    for prefix, package in (("pmu", pmu), ("pmu.compliance", compliance)):
        for name in package.__all__:
            thing, title = getattr(package, name), f"{prefix}.{name}"
            yield title
            if isinstance(thing, enum.EnumMeta):
                yield from (f"{title}.{key} = {v.value}" for key, v in thing.__members__.items())
            elif inspect.isclass(thing):
                yield from _class(title, thing)
            elif callable(thing):
                yield from _parameters(title, thing)
                made = inspect.signature(thing).return_annotation
                if inspect.isclass(made) and _is_ours(made):
                    yield from _members(f"{title}()", made)
            else:
                yield from (f"{title} holds {item}" for item in thing)
            if name in _FORWARDED:
                fields = dataclasses.fields(thing.__globals__[_FORWARDED[name]])
                yield from (f"{title}: keyword {field.name}" for field in fields)


def _is_ours(kind):
    return kind.__module__.startswith(pmu.__name__) and not kind.__module__.endswith("_core")


def _class(title, kind):
    if issubclass(kind, Exception):
        yield from (f"{title} is a {base.__name__}" for base in kind.__mro__[1:])
        return
    yield from _parameters(title, kind if issubclass(kind, tuple) else kind.__init__)
    yield from _members(title, kind)


def _members(title, kind):
    for owner in filter(_is_ours, kind.__mro__):
        assigned = re.findall(r"\bself\.([a-z]\w*)(?:: [^=\n]+)? = ", inspect.getsource(owner))
        for name in {*vars(owner), *vars(owner).get("__annotations__", ()), *assigned}:
            if not name.startswith("_"):
                yield f"{title}.{name}"
                if inspect.isfunction(method := getattr(kind, name, None)):
                    yield from _parameters(f"{title}.{name}", method)


def _parameters(title, function, skip=0):
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, p in enumerate(listed[skip:]):
        if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL):
            yield f"{title}: {p.kind.description}"
            continue
        if p.kind != p.KEYWORD_ONLY:
            yield f"{title}: position {place} is {p.name}"
        if p.kind != p.POSITIONAL_ONLY:
            yield f"{title}: keyword {p.name}"
        if p.default is p.empty:
            yield f"{NEEDS}{title}: {p.name}"
        elif not callable(p.default):
            yield f"{title}: {p.name} defaults to {p.default!r}"


def _estimators():
    for name, row in pmu.ESTIMATORS.items():
        yield f"estimator {name}"
        lines = _parameters(f"estimator {name}", row.build, skip=1)
        yield from (line for line in lines if ": position " not in line)


def _commands():
    for command in COMMANDS:
        parser, title = argparse.ArgumentParser(), f"gr_pmu {command}"
        import_module(f"gnuradio.pmu.cli.{command}").add_arguments(parser)
        yield title
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"{title}: {flag} takes {1 if action.nargs is None else action.nargs}"
                if action.required:
                    yield f"{NEEDS}{title}: {flag}"
                if action.default not in (None, argparse.SUPPRESS):
                    yield f"{title}: {flag} defaults to {action.default}"
                if flag != "--simd":  # its choices are the machine's
                    yield from (f"{title}: {flag} {choice}" for choice in action.choices or ())


def _blocks(folder):
    for path in folder.glob("*.block.yml"):
        block = yaml.safe_load(path.read_text("utf-8"))
        title = f"block {block['id']}"
        yield title
        for parameter in block.get("parameters", ()):
            name = f"{title}: parameter {parameter['id']}"
            yield f"{name} is {parameter.get('dtype')}"
            # A stored flowgraph that leaves a parameter out gets its default.
            default = parameter.get("default")
            if (parameter["id"], default) == ("reporting_rate", "0"):  # the nominal frequency
                default = next(p for p in block["parameters"] if p["id"] == "nominal_frequency")[
                    "default"
                ]
            yield f"{name} defaults to {default!r}"
            yield from [f"{name} is free"] * ("options" not in parameter)
            yield from (f"{name} may be {option}" for option in parameter.get("options", ()))
        for side in ("inputs", "outputs"):
            ports = block.get(side, ())
            messages = [port for port in ports if port.get("domain") == "message"]
            yield from (f"{title}: {side} message {port['id']}" for port in messages)
            for place, port in enumerate(port for port in ports if port not in messages):
                yield f"{title}: {side} {place} is {port.get('label')}, {port['dtype']}"
                if not port.get("optional"):
                    yield f"{NEEDS}{title}: {side} {place}"
