"""List the public interface of the daskbody on the path, a line for each thing that a program may rely on.

    python tests/interface/describe.py > tests/interface/released-VERSION.txt

Run this once for each release, and keep the lists of the earlier ones as they are.
"""

import inspect
import tempfile
import typing
from pathlib import Path

import typer.main
import xarray as xr
from pydantic import BaseModel

import daskbody
from daskbody.cli.app import app

BODY = {"kind": "point", "mass": "1 Msun", "velocity": ["1 km/s", 0, 0]}
RUN = {"initial": [BODY], "gravity": {"softening": "1 kpc"}, "time": {"end": "0 Gyr"}}


def public_members(kind):
    """Methods and properties that daskbody defines itself, rather than inherits from a library."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("daskbody")]
    names = {name for base in ours for name in vars(base) if not name.startswith(("_", "model_"))}
    return {name: getattr(kind, name) for name in sorted(names) if hasattr(kind, name)}


def callables():
    """Every public function, class and method, by the name under which users reach it."""
    import daskbody.analysis

    found = {f"daskbody.{name}": getattr(daskbody, name) for name in daskbody.__all__}
    found = {
        name: each
        for name, each in found.items()
        if callable(each) and not (isinstance(each, type) and issubclass(each, Exception))
    }
    owners = {name: each for name, each in found.items() if isinstance(each, type)}
    for owner, kind in {**owners, "ds.nbody": xr.Dataset.nbody}.items():
        found |= {f"{owner}.{name}": each for name, each in public_members(kind).items() if callable(each)}
    return found


def parameters(function):
    if function is daskbody.Config:
        return []  # Its arguments are the settings.
    return [each for each in inspect.signature(function).parameters.values() if each.name != "self"]


def python():
    for name in daskbody.__all__:
        yield f"daskbody.{name}"
        if isinstance(each := getattr(daskbody, name), type) and issubclass(each, Exception):
            yield from (f"daskbody.{name} is a {base.__name__}" for base in each.__mro__[1:-1])
        yield from (f"daskbody.{name}.{field}" for field in getattr(each, "__dataclass_fields__", ()))
    for name, function in callables().items():
        yield name
        for place, each in enumerate(parameters(function)):
            yield f"{name}({each.name})"
            if each.kind is each.POSITIONAL_OR_KEYWORD:
                yield f"{name}({each.name}) is argument {place}"
            if each.default is not each.empty:
                yield f"{name}({each.name}) is optional"
            elif each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
                yield f"{name}({each.name}) is required"


def commands():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        called = f"$ daskbody {name}".strip()
        yield called
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for place, each in enumerate(arguments):
            yield f"{called} argument {place} is {'required' if each.required else 'optional'}"
        for each in command.params:
            for flag in [] if each in arguments else [*each.opts, *each.secondary_opts]:
                yield f"{called} {flag}{'' if each.is_flag else ' VALUE'}"
                yield f"{called} {flag} is {'required' if each.required else 'optional'}"
                if each.multiple:
                    yield f"{called} {flag} may be repeated"


def parts(annotation):
    yield annotation
    for part in typing.get_args(annotation):
        yield from parts(part)


def settings(table=daskbody.Config, prefix=""):
    """A table with several kinds is listed once for each kind."""
    kinds = typing.get_args(table.model_fields["kind"].annotation) if "kind" in table.model_fields else ()
    for start in [f"{prefix[:-1]}[{kind}]." for kind in kinds] or [prefix]:
        for name, field in table.model_fields.items():
            yield f"setting {start}{name}"
            for part in parts(field.annotation) if name != "kind" else ():
                if typing.get_origin(part) is typing.Literal:
                    yield from (f"setting {start}{name} = {choice}" for choice in typing.get_args(part))
                elif isinstance(part, type) and not typing.get_args(part) and issubclass(part, BaseModel):
                    yield from settings(part, f"{start}{name}.")


def store(folder):
    run = daskbody.run(RUN, Path(folder, "run.zarr"), threads=1, progress=False)
    for name, variable in run.variables.items():
        yield f"variable {name}({', '.join(variable.dims)}) in {variable.attrs['units']}"
        if variable.dtype.kind in "iuf":
            yield f"variable {name} holds {variable.dtype}"
    yield from (f"attribute {name}" for name in run.attrs)
    for name, value in run.attrs.items():
        if isinstance(value, dict):
            yield f"attribute {name} is a dict"


def examples():
    from daskbody import examples

    return (f"example {name}" for name in examples.descriptions())


def interface(folder):
    return sorted({*python(), *commands(), *settings(), *store(folder), *examples()})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print("\n".join(interface(scratch)))
