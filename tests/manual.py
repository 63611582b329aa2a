"""The fenced blocks of the README and the docs.

Blocks that install packages or start the tests cannot run inside the tests. They follow a comment
`<!-- ci: NAME -->`, and .ci/run gets their text from `python tests/manual.py NAME`.
"""

import re
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


class Block(NamedTuple):
    language: str
    text: str
    line: int  # of the opening fence
    ci_step: str | None


def blocks(page):
    found, step = [], None
    lines = enumerate(page.read_text(encoding="utf-8").splitlines(), start=1)
    for number, line in lines:
        if opening := re.fullmatch(r"\s*(`{3,}|~{3,})([^`]*)", line):
            body = []
            for _, inner in lines:
                if inner.strip() == opening[1]:
                    break
                body.append(inner + "\n")
            else:
                raise ValueError(f"{page.name}:{number}: the block is never closed")
            found.append(Block(opening[2].strip(), textwrap.dedent("".join(body)), number, step))
        if line.strip():
            marker = re.fullmatch(r"<!-- ci: (\w+) -->", line.strip())
            step = marker[1] if marker else None
    return found


if __name__ == "__main__":
    texts = [one.text for page in PAGES for one in blocks(page) if one.ci_step == sys.argv[1]]
    if not texts:
        sys.exit(f"no block of the manual follows <!-- ci: {sys.argv[1]} -->")
    print("".join(dict.fromkeys(texts)), end="")
