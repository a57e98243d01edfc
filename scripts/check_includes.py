"""Holds the includes of src to the order that docs/architecture.md states, and Linux's own calls to platform."""

import re
import sys
from pathlib import Path

LINUX_ONLY = re.compile(
    r'"/(?:proc|sys)/|<(?:elf|link|malloc|sched|linux/\w+|sys/(?:syscall|prctl|epoll))\.h>'
    r"|\b(?:memfd_create|memmem|dlinfo|dlmopen|O_TMPFILE|MADV_\w+|MAP_POPULATE|RTLD_DEEPBIND|SOCK_CLOEXEC)\b"
)


def allowed_includes(architecture: str) -> dict[str, set[str]]:
    """For each folder, itself and the folders to its left in any chain."""
    allowed: dict[str, set[str]] = {}
    for chain in re.findall(r"^    (\S.* < .*)$", architecture, re.MULTILINE):
        below: set[str] = set()
        for level in chain.split(" < "):
            folders = level.split(" | ")
            for folder in folders:
                allowed.setdefault(folder, {folder}).update(below)
            below.update(folders)
    return allowed


def faults_in(root: Path) -> list[str]:
    allowed = allowed_includes((root / "docs/architecture.md").read_text())

    def folder_of(path: str) -> str | None:
        return max((folder for folder in allowed if path.startswith(folder + "/")), key=len, default=None)

    faults = []
    for source in sorted([*root.glob("src/**/*.?pp"), *root.glob("include/**/*.hpp")]):
        name = source.relative_to(root).as_posix()
        own = folder_of(name.partition("/")[2])
        if own is None:
            faults.append(f"{name}: its folder has no place in the order")
            continue
        for header in re.findall(r'^#include "(.*)"', source.read_text(), re.MULTILINE):
            if folder_of(header) not in allowed[own]:
                faults.append(f"{name}: {own} may not include {header}")
        if not name.startswith("src/core/platform/"):
            faults += [f"{name}: {call} belongs in core/platform" for call in LINUX_ONLY.findall(source.read_text())]
    return faults


if __name__ == "__main__":
    sys.exit("\n".join(faults_in(Path(__file__).resolve().parent.parent)) or 0)
