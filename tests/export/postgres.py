"""A PostgreSQL server for the tests, on a Unix socket in a temporary folder."""

import atexit
import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path


def programs():
    """Return the folder of PostgreSQL's programs, or None. Debian keeps it out of the PATH."""
    of_debian = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    found = of_debian or shutil.which("initdb")
    return Path(found).resolve().parent if found and os.name == "posix" else None


@functools.cache
def socket_folder():
    """Start the server, which runs until the tests end."""
    folder = Path(tempfile.mkdtemp(prefix="econ-pg-"))
    user = "nobody" if os.geteuid() == 0 else None  # the server refuses to run as root
    if user:
        shutil.chown(folder, user)

    def run(program, *arguments):
        command = [programs() / program, "-D", folder / "data", *arguments]
        subprocess.run(command, check=True, cwd=folder, user=user, stdout=subprocess.DEVNULL)

    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    run("initdb", "--no-sync", "--auth=trust", "--username=econ", "--encoding=UTF8", "--no-locale")
    options = f"-c listen_addresses='' -k '{folder}' -p 5432 -F"
    run("pg_ctl", "start", "--wait", "-l", folder / "log", "-o", options)
    atexit.register(run, "pg_ctl", "stop", "--mode=immediate")
    return folder
