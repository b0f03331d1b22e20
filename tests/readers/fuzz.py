"""Feed the readers hostile and mutated files, under a cap on memory and on time for each.

    python tests/readers/fuzz.py [ROUNDS [SEED [FOLDER OF MORE SAMPLES]]]

A reader may give a shape or raise FileError. Anything else ends the run.
"""

import faulthandler
import json
import random
import re
import resource
import signal
import sys
import warnings
from pathlib import Path

import samples

import sosgeom as sg
from sosgeom.io import SUFFIXES, ReadOptions, parse

EXTRA_MEMORY = 512 << 20
CPU_SECONDS = 20
WORDS = [
    b"-1",
    b"0",
    b"1e999",
    b"nan",
    b"99999999",
    b"4294967295",
    b"9" * 30,
    b"1.5",
    b"null",
    b"[]",
    b'""',
    b"",
]
BYTES = [
    b"\xff\xff\xff\x7f",
    b"\xff" * 8,
    bytes(4),
    b"\n",
    b",",
    b";",
    b'"',
    b"\\",
    b" ",
    b"#",
    "²٣".encode(),
]


def read(name, data):
    """The shape, or the message of a refusal."""

    def no_neighbour(other):
        raise sg.FileError(f"{other}: no such file")

    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
    try:
        return parse(name, data, ReadOptions.checked(), no_neighbour)[0]
    except sg.FileError as error:
        assert "not enough memory" not in str(error) and "MemoryError" not in str(error), (name, data[:2000])
        return str(error)
    except BaseException:
        print(name, data[:4000], file=sys.stderr)
        raise
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def mutate(data, rng):
    for _ in range(rng.choice((1, 1, 2, 4))):
        at = rng.randrange(min(len(data), rng.choice((400, len(data)))) + 1)
        match rng.randrange(6):
            case 0:
                data = data[:at] + rng.randbytes(1) + data[at + 1 :]
            case 1:
                data = data[:at] + data[at + rng.randrange(1, 40) :]
            case 2:
                data = data[:at] + data[at : at + rng.randrange(1, 60)] * rng.choice((1, 30)) + data[at:]
            case 3:
                piece = rng.choice(BYTES)
                data = data[:at] + piece + data[at + rng.choice((0, len(piece))) :]
            case _:
                if word := re.compile(rb'-?\d[\d.]*|"\w+"').search(data, at):
                    data = data[: word.start()] + rng.choice(WORDS) + data[word.end() :]
    return data


def hostile():
    """Small files that ask for a great deal, with the cause that their refusal must name."""
    files = samples.files()
    for count, cause in ((1_000_000_000, "above the limit"), (150_000_000, "truncated")):
        text, word = str(count).encode(), count.to_bytes(4, "little")
        yield "a.off", b"OFF\n" + text + b" 0 0\n0 0 0\n", cause
        yield "a.ply", files["big.ply"].replace(b"vertex 5", b"vertex " + text), cause
        yield "a.ply", files["big.ply"].replace(b"face 6", b"face " + text), cause
        yield "a.ply", files["text.ply"].replace(b"face 6", b"face " + text), cause
        for name in ("text.pcd", "binary.pcd"):
            yield name, files[name].replace(b" 5\n", b" " + text + b"\n", 2), cause
        yield "a.las", files["a.las"][:107] + word + files["a.las"][111:], cause
        yield "a.laz", files["a.laz"][:107] + word + files["a.laz"][111:], f"{count:,} points"
        yield "a.las", files["a.las"][:100] + word + files["a.las"][104:], "damaged"
        yield "a.stl", bytes(80) + word + bytes(50), "truncated"
        yield "a.pts", text + b"\n1 2 3\n", "truncated"
        yield (
            "a.npy",
            files["a.npy"].replace(b"(5, 3), }" + b" " * (len(text) - 1), b"(%s, 3), }" % text),
            "truncated",
        )
        yield "a.dae", files["a.dae"].replace(b'count="5"', b'count="%s"' % text), "truncated"
        yield "a.gltf", files["a.gltf"].replace(b'"count": 5', b'"count": ' + text), "truncated"
    doubling = [{"children": [k + 1, k + 1]} for k in range(60)] + [{"mesh": 0}]
    yield "a.gltf", json.dumps(samples.gltf(doubling)).encode(), "limit"
    yield "a.gltf", b"[" * 100_000, "not valid glTF"
    nodes = "".join(
        f'<node id="n{k}">' + f'<instance_node url="#n{k + 1}"/>' * 9 + "</node>" for k in range(20)
    )
    library = f'<library_nodes>{nodes}<node id="n20">{samples.PLACED}</node></library_nodes>'
    yield "a.dae", samples.collada('<instance_node url="#n0"/>', library=library).encode(), "limit"
    yield "a.dae", b"<a>" * 100_000, "nested"
    for filler in (b" ", b"1", b"1,", b'"', b"(", b"1 000", b"a "):
        yield "a.csv", b"x" + filler * 15_000 + b"\n1,2,3\n1,2\n", "line"
        yield "a.stl", b"solid a\nfacet " + filler * 200_000, "truncated"


def main(rounds=2000, seed=0, folder=None):
    files = dict(samples.files())
    if folder:
        files |= {
            path.name: path.read_bytes() for path in Path(folder).iterdir() if path.suffix.lower() in SUFFIXES
        }
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + EXTRA_MEMORY, resource.getrlimit(resource.RLIMIT_AS)[1]))
    faulthandler.register(signal.SIGPROF, chain=True)
    warnings.simplefilter("error")
    for name, data, cause in hostile():
        assert cause in str(answer := read(name, data)), (name, cause, answer)
    rng, names, refused = random.Random(int(seed)), sorted(files), 0
    for _ in range(int(rounds)):
        name = rng.choice(names)
        refused += isinstance(read(name, mutate(files[name], rng)), str)
    print(f"{rounds} mutants of {len(files)} files: {refused} refused, and no crash")


if __name__ == "__main__":
    main(*sys.argv[1:])
