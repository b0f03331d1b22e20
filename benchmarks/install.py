"""How long the README's first command takes in a fresh copy of each revision, and how much is the build."""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def seconds(revision):
    """In all, and between the two lines that pip prints around the build."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "-C", ROOT, "archive", revision], capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        lines = Path(folder, "README.md").read_text().splitlines()
        command = next(line for line in lines if line.startswith("python3 -m venv"))
        env = os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONPATH": "", "SOSGEOM_CACHE": f"{folder}/cache"}
        begin = time.perf_counter()
        with subprocess.Popen(
            command, shell=True, cwd=folder, env=env, stdout=subprocess.PIPE, text=True
        ) as run:
            marks = [time.perf_counter() for line in run.stdout if "Building wheel for sosgeom" in line]
        if run.returncode:
            raise SystemExit(f"the command failed at {revision}")
        return time.perf_counter() - begin, marks[-1] - marks[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revisions", nargs="*", default=["HEAD"], help="of this git repository")
    print("| revision | in all, s | the build, s |\n| --- | --- | --- |")
    for revision in parser.parse_args().revisions:
        print("| {} | {:.0f} | {:.0f} |".format(revision, *seconds(revision)), flush=True)


if __name__ == "__main__":
    main()
