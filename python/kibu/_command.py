"""The `kibu` command of an installed package."""

import os
import signal
import sys
from pathlib import Path


def main() -> None:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and a program would inherit that
    program = str(Path(__file__).parent / "bin" / "kibu")
    os.execv(program, [program, *sys.argv[1:]])
