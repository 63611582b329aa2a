"""The public interface as data: python -m tests.released.interface > tests/released/VERSION.json"""

import inspect
import json

import obliquetrees as obt
from obliquetrees.cli.program import program


def parameters(value):
    try:
        listed = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[one.name, one.kind.name, repr(one.default)] for one in listed]


def interface():
    public = {name: getattr(obt, name) for name in obt.__all__ if name != "plot"}
    public |= {f"plot.{name}": getattr(obt.plot, name) for name in obt.plot.__all__}
    for name, value in list(public.items()):
        for base in value.__mro__ if inspect.isclass(value) else ():
            if base.__module__.startswith("obliquetrees."):
                own = [member for member in vars(base) if not member.startswith("_")]
                public |= {f"{name}.{member}": getattr(value, member) for member in own}
    del public["Relation"]  # its signature is that of Python's Enum
    flags = {
        f"{name} {flag}": getattr(one.type, "choices", ())
        for name, command in program.commands.items()
        for one in command.params
        for flag in (*one.opts, *one.secondary_opts)
    }
    return {name: parameters(value) for name, value in public.items()}, flags


if __name__ == "__main__":
    print("[" + ",".join(json.dumps(part).replace("]], ", "]],\n") for part in interface()) + "]")
