"""Tells a bare `assert report` from other uses of a report's truth."""

from __future__ import annotations

import ast
import linecache
import sys

LOGIC = (ast.Not, ast.BoolOp, ast.IfExp, ast.Compare, ast.comprehension)


def is_being_asserted() -> bool:
    """Whether the caller's `__bool__` was called by an assert statement that fails if it returns False."""
    frame = sys._getframe(2)
    try:
        tree = ast.parse("".join(linecache.getlines(frame.f_code.co_filename)))
    except (SyntaxError, ValueError):
        return False
    for node in ast.walk(tree):
        if isinstance(node, ast.Assert) and node.lineno <= frame.f_lineno <= (node.end_lineno or 0):
            parts = [node.test.func] if isinstance(node.test, ast.Call) and _is_verify(node.test) else [node.test]
            return node.msg is None and not any(isinstance(each, LOGIC) for part in parts for each in ast.walk(part))
    return False


def _is_verify(call: ast.Call) -> bool:
    """The arguments of `verify` hold no report, so any logic in them is no concern."""
    return ast.unparse(call.func).rpartition(".")[2] == "verify"
