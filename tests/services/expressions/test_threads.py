"""Expressions can be parsed from many threads at once."""

import ast
import gc
import time
from concurrent.futures import ThreadPoolExecutor

from tiltproof.services.common.limits import LIMITS
from tiltproof.services.model.expressions.syntax import SourceText

TEXT = " or ".join(f"(x + {number}) * 2 > y" for number in range(20))


def parse(depth):
    """Python's fault shows only between threads whose stacks differ in depth."""
    return parse(depth - 1) if depth else SourceText(TEXT, "").parse(LIMITS)


def test_threads_that_take_turns_within_a_parse_all_get_their_tree():
    def give_way(phase, info):
        time.sleep(1e-5)

    before = gc.get_threshold()
    gc.set_threshold(50, 10**6, 10**6)
    gc.callbacks.append(give_way)
    try:
        with ThreadPoolExecutor(8) as pool:
            trees = list(pool.map(parse, range(40)))
    finally:
        gc.callbacks.remove(give_way)
        gc.set_threshold(*before)
    assert {ast.dump(tree) for tree in trees} == {ast.dump(ast.parse(TEXT, mode="eval").body)}
