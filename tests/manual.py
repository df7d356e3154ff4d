"""The pages of the manual, and the snippets and commands in them."""

import re
import shlex
import subprocess

import orjson

from tests.backends import program
from tests.processes import ROOT

PAGES = [
    "README.md",
    "client/README.md",
    *sorted(page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/**/*.md")),
]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)


def text_of(page):
    return (ROOT / page).read_text()


def blocks(page):
    """The language and the text of each fenced block, in order."""
    return FENCE.findall(text_of(page))


def block_with(page, words):
    [found] = [text for _, text in blocks(page) if words in text]
    return found


def commands(block):
    """The words of each command. An indented line carries on from the line above."""
    found = re.findall(r"^\S.*(?:\n +.*)*", block.replace("\\\n", ""), re.M)
    return [words for each in found if (words := shlex.split(each, comments=True))]


def run_python(code, names):
    exec(code, names)  # noqa: S102
    return names


def run_curl(words):
    """The reply to a curl command, which must be a success. It is JSON, or goes to a file."""
    options = ["--silent", "--fail-with-body", "--noproxy", "*"]
    done = subprocess.run([program("curl"), *words[1:], *options], capture_output=True, timeout=60)
    assert done.returncode == 0, (words, done.stdout)
    return {} if "--output" in words else orjson.loads(done.stdout)
