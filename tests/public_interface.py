"""The public names, and a check that each describes what it takes and gives. Run by make lint."""

import inspect
import re
import sys
from functools import cached_property

import bayes_ssr as ssr
from bayes_ssr.api.method_comparison import MethodComparison
from bayes_ssr.api.model_comparison import ModelComparison, StackedPosterior
from bayes_ssr.api.pass_fail import SampleSize
from bayes_ssr.api.study_results import StudyResult
from bayes_ssr.api.verdict import Verdict
from bayes_ssr.probability.bivariate import Dependence
from bayes_ssr.utils.errors import Concern

RESULTS = (
    *(MethodComparison, ModelComparison, StackedPosterior, StudyResult, Dependence),
    *(Verdict, Concern, SampleSize),
)
"""Classes that functions return, and that users do not make."""


def public_objects():
    for name in ssr.__all__:
        thing = getattr(ssr, name)
        yield f"ssr.{name}", thing
        if inspect.ismodule(thing) and name != "xp":
            yield from ((f"ssr.{name}.{inner}", getattr(thing, inner)) for inner in thing.__all__)
    yield from ((result.__name__, result) for result in RESULTS)


def members(cls):
    """Documented methods and properties, apart from those that a public base lists."""
    public = [thing for _, thing in public_objects() if inspect.isclass(thing)]
    inherited = {name for base in cls.__mro__[1:] if base in public for name in dir(base)}
    for base in (b for b in cls.__mro__ if b.__module__.startswith("bayes_ssr")):
        for name, member in vars(base).items():
            kinds = property | cached_property | classmethod | staticmethod
            listed = inspect.isfunction(member) or isinstance(member, kinds)
            if listed and member.__doc__ and not name.startswith("_") and name not in inherited:
                inherited.add(name)
                yield name, getattr(cls, name)


def signature(thing):
    made_for_you = (Exception, ssr.Fit, ssr.Estimate, ssr.LimitState, ssr.Weakest, *RESULTS)
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, made_for_you)):
        return None
    function = thing.__new__ if thing is ssr.StressStrength else thing
    listed = inspect.signature(function).parameters.values()
    public = (p for p in listed if p.name not in ("self", "cls") and not p.name.startswith("_"))
    return inspect.Signature([p.replace(annotation=p.empty) for p in public])


def everything():
    """Each public object and each of its members, by its full name."""
    for name, thing in public_objects():
        yield name, thing
        if inspect.isclass(thing):
            yield from ((f"{name}.{inner}", member) for inner, member in members(thing))


def omissions():
    for name, thing in everything():
        if signature(thing) is None:
            continue
        text = inspect.getdoc(thing) or ""
        if inspect.isfunction(thing):  # As it is written, without the options that it lists.
            written = inspect.getargs(thing.__code__)
            arguments = {*written.args, written.varargs, written.varkw}
        for argument in signature(thing).parameters:
            is_written = not inspect.isfunction(thing) or argument in arguments
            if is_written and not re.search(rf"^ +\**{argument}: ", text, re.MULTILINE):
                yield f"{name} does not describe its argument {argument}."
        gives = not inspect.isclass(thing) and inspect.signature(thing).return_annotation
        if gives and not re.search(r"^(Returns|Yields):", text, re.MULTILINE):
            yield f"{name} does not say what it returns."


if __name__ == "__main__":
    sys.exit("\n".join(omissions()) or None)
