"""The panels of the help, in order."""

from cyclopts import Group, Parameter

EVERYDAY, QUESTIONS, MODEL, CONDITIONS, DATA, LAYOUT, OUTPUT, METHOD = (
    Parameter(group=Group(title, sort_key=i))
    for i, title in enumerate(
        (
            "Everyday",
            "More questions",
            "The model",
            "Conditions and batches",
            "Censoring, intervals, counts and truncation",
            "Untidy files, and two sources",
            "Output",
            "The method",
        )
    )
)
