"""Writes the table of options into Python's types and docstring, and into the manual. Run it after a build.

With --check it writes nothing, and fails if a file is stale.
"""

import re
import subprocess
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "build/python"))  # unless kibu is installed

from kibu import _core  # noqa: E402


def with_keywords(source: str) -> str:
    types = "".join(f"    {key}: {kind}\n" for key, kind, _ in _core.keywords())
    docs = "".join(
        textwrap.fill(f"{key}: {text}.", 120, initial_indent=" " * 8, subsequent_indent=" " * 12) + "\n"
        for key, _, text in _core.keywords()
    )
    source = re.sub(r"(class Options\(.*\n.*\n\n)(?:.+\n)+", lambda found: found[1] + types, source)
    return re.sub(r"(    Keyword Args:\n)(?:.+\n)+", lambda found: found[1] + docs, source)


def with_help(page: str) -> str:
    def section(found: re.Match[str]) -> str:
        program = Path(_core.__file__).parent / "bin/kibu"
        return found[1] + subprocess.check_output([program, found[2], "--help"], text=True)

    return re.sub(r"(## kibu (\w+)\n\n```text\n).*?(?=^```)", section, page, flags=re.DOTALL | re.MULTILINE)


def main() -> None:
    files: dict[str, Callable[[str], str]] = {"python/kibu/_mitigate.py": with_keywords, "docs/reference.md": with_help}
    for name, renew in files.items():
        old = (ROOT / name).read_text()
        if (new := renew(old)) != old:
            if "--check" in sys.argv:
                sys.exit(f"{name} is stale; run scripts/generate_options.py")
            (ROOT / name).write_text(new)


if __name__ == "__main__":
    main()
