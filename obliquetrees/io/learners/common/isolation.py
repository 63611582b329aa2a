"""Reading a binary model file in a process of its own.

The learners' loaders trust their input, and a damaged file can crash them.
"""

from __future__ import annotations

import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

from obliquetrees.errors import FormatError, ObliqueTreesError, ObliqueTreesWarning, warn
from obliquetrees.io.learners.common.fitted import Fitted

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)


def in_own_process(read: Callable[[Path], Fitted], path: Path) -> Fitted:
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer")
        request = pickle.dumps(sys.path) + pickle.dumps((read, path.absolute(), answer))
        command = [sys.executable, "-P", "-c", _START]
        ended = subprocess.run(command, input=request, capture_output=True, check=False)
        if not answer.exists():
            raise FormatError(
                f"the file is damaged: its library crashed on it, with status {ended.returncode}"
            )
        result, messages = pickle.loads(answer.read_bytes())  # from `serve`, not from the file
    if isinstance(result, ObliqueTreesError):
        raise result
    for message in messages:
        warn(message)
    return result


def serve() -> None:
    read, path, answer = pickle.load(sys.stdin.buffer)
    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", ObliqueTreesWarning)
            result = read(path)
    except ObliqueTreesError as error:
        result = error
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:300]
        result = FormatError(f"the file is damaged or of another version: {cause}")
    messages = [str(one.message) for one in said if one.category is ObliqueTreesWarning]
    unfinished = answer.with_suffix(".part")
    unfinished.write_bytes(pickle.dumps((result, messages)))
    unfinished.rename(answer)
