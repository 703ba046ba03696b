"""The names in the text of a formula, which both its parser and the reader of a file look for."""

import re

WORD = re.compile(r"`(?P<quoted>[^`]+)`|(?<![\w.])(?P<plain>[^\W\d][\w.]*)(?P<call>\s*\()?")
"""A name in backticks, or a plain one. A plain one before a bracket is a function's."""
