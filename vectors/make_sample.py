#!/usr/bin/env python3
"""Writes the sample in this folder from the full corpus. Usage: vectors/make_sample.py CORPUS/vectors"""

import gzip
import shutil
import sys
from pathlib import Path

# Of each file of cases every so many are taken. The code's comments name the quirks, so all of those are.
CASE_STEP = 16
WHOLE = {"opcodes/quirks.jsonl.gz", "edges/blocks.jsonl.gz"}
# Its maps come from the networks' own tables, which are not this project's.
LEFT_OUT = {"fate/ops/lima_map_order.jsonl.gz"}
SCENARIO_STEP = 3
FOLDERS = ["opcodes", "fate/ops", "edges"]


def write(path, contents):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(contents)


def main(corpus, sample):
    if corpus == sample or not all((corpus / folder).is_dir() for folder in FOLDERS):
        sys.exit(f"{corpus} is not the folder `vectors` of the full corpus")
    for folder in FOLDERS:
        shutil.rmtree(sample / folder, ignore_errors=True)
        for path in sorted((corpus / folder).glob("*.jsonl.gz")):
            name = path.relative_to(corpus).as_posix()
            if name not in LEFT_OUT:
                cases = gzip.decompress(path.read_bytes()).splitlines(keepends=True)
                write(sample / name, gzip.compress(b"".join(cases[:: 1 if name in WHOLE else CASE_STEP]), mtime=0))
    for path in sorted(corpus.glob("edges/chain/*/*.json.gz"))[::SCENARIO_STEP]:
        write(sample / path.relative_to(corpus), path.read_bytes())


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve(), Path(__file__).resolve().parent)
