"""A network namespace with nothing but loopback: LSL looks for streams by broadcast."""

import shutil
import subprocess

_WITH_LOOPBACK = ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
NO_NAMESPACE = "LSL runs only in a network namespace, and `unshare --net` with `ip` makes none here"


def isolated() -> list[str] | None:
    """What to put before a command to run it in such a namespace; None if none can be made."""
    if shutil.which("unshare"):
        for user in ([], ["--map-root-user"]):
            prefix = ["unshare", "--net", *user, *_WITH_LOOPBACK]
            if subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
                return prefix
    return None
