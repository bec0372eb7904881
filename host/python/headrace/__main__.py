"""The headrace program."""

import os
import signal
import sys

from headrace import _core


def main() -> int:
    # Python would see an interrupt only once the command had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _core.run_program([os.fsencode(word) for word in sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
