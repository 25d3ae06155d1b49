"""Plain descriptions of the public interface and of objects, which any version can write."""

import dataclasses
import enum
import inspect

import numpy as np
import pandas as pd
from scipy import sparse

import nucnorm_kkt
from nucnorm_kkt import cvxpy, plot, sklearn

PROTOCOLS = {"__init__", "__len__", "__getitem__", "__iter__", "__le__"}


def public_things():
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (nucnorm_kkt, plot, cvxpy, sklearn)
        for name in module.__all__
    }


def parameters(function):
    """Return a line for each parameter: its kind, its name and any default."""
    return [
        f"{p.kind.name} {p.name}" + ("" if p.default is p.empty else f" {p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def own_members(cls):
    """Return what a class and its bases in the package define for users."""
    bases = [base for base in cls.__mro__[::-1] if base.__module__.startswith("nucnorm_kkt")]
    return {
        name: member
        for base in bases
        for name, member in vars(base).items()
        if name[0] != "_" or name in PROTOCOLS
    }


def interface(thing):
    if not isinstance(thing, type):
        return {"parameters": parameters(thing)}
    # Private bases, and those of scikit-learn's own classes, are no part of the promise.
    bases = [
        base.__name__
        for base in thing.__mro__[1:]
        if base.__module__ in ("nucnorm_kkt", "builtins", "enum", "abc", "sklearn.base")
    ]
    if issubclass(thing, enum.Enum):
        values = {name: member.value for name, member in thing.__members__.items()}
        return {"bases": [name for name in bases if name in ("str", "Enum")], "values": values}
    members = own_members(thing)
    if thing.__name__.endswith("Program"):
        members.pop("__init__", None)  # it takes private objects; a function makes a program
    functions = {name: getattr(member, "__func__", member) for name, member in members.items()}
    methods = {name: parameters(f) for name, f in functions.items() if inspect.isfunction(f)}
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    attributes = {name for name in [*fields, *members] if name[0] != "_"} - set(methods)
    return {"bases": bases, "methods": methods, "attributes": sorted(attributes)}


def contents(thing):
    """Return all that a user can read from an object, in built-in types and arrays."""
    if isinstance(thing, enum.Enum):
        return {"name": thing.name, "value": thing.value}
    if isinstance(thing, Warning):
        return {"args": list(thing.args)}
    if isinstance(thing, nucnorm_kkt.Operator):
        return {"n": thing.n, "shape": list(thing.shape)}
    if dataclasses.is_dataclass(thing):
        names = interface(type(thing))["attributes"]
        return {name: contents(getattr(thing, name)) for name in names}
    if sparse.issparse(thing):
        return {"toarray()": thing.toarray()}
    if isinstance(thing, pd.DataFrame | pd.Series):
        return {"values": thing.values, "index": {"values": thing.index.values}}
    if isinstance(thing, pd.Timestamp):
        return {"value": thing.value}
    if isinstance(thing, dict):
        return {"items()": list(map(list, thing.items()))}
    if isinstance(thing, tuple | list):
        if hasattr(thing, "_asdict"):
            return {name: contents(value) for name, value in thing._asdict().items()}
        return [contents(value) for value in thing]
    assert thing is None or isinstance(thing, np.ndarray | np.generic | str | int | float), thing
    return thing
