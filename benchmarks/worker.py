"""Runs one trial. As a program, it takes a module, a function and its arguments in JSON."""

import importlib
import json
import sys
import warnings
from collections.abc import Callable
from typing import Any


def as_json(trial: Callable[..., Any], arguments: list[Any]) -> str:
    # A trial that cares about a fit's warnings reads them from the fit.
    with warnings.catch_warnings(action="ignore"):
        return json.dumps(trial(*arguments), default=lambda array: array.tolist())


if __name__ == "__main__":
    module, function, given = sys.argv[1:]
    print("\n" + as_json(getattr(importlib.import_module(module), function), json.loads(given)))
