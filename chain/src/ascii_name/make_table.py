#!/usr/bin/env python3
"""Makes table.bin and replacements.txt, which table.rs reads, from the reference's properties of code points.

    make_table.py NAMES.TSV            writes both files
    make_table.py --check NAMES.TSV    fails if they are not what it would write
"""
import pathlib
import sys

REFUSED, KEPT, SHIFTED, REPLACED = range(4)
DIRECTIONS = {"-": 0, "L": 1, "R": 2, "AL": 2, "AN": 3, "EN": 4, "NSM": 5, "ES": 6, "CS": 6, "ET": 6, "ON": 6, "BN": 6}
SCRIPTS = {"-": 0, "greek": 1, "hebrew": 2, "hiragana": 3, "katakana": 3, "han": 3}


def make(tsv):
    texts = bytearray()

    def mapping(point, field):
        if field in ("no", "keep"):
            return (KEPT if field == "keep" else REFUSED), 0
        targets = [] if field == "drop" else [int(digits, 16) for digits in field.split()]
        if len(targets) == 1:
            return SHIFTED, (targets[0] - point) % (1 << 24)
        text = "".join(map(chr, targets)).encode()
        if text not in texts:
            texts.extend(text)
        return REPLACED, texts.index(text) << 8 | len(text)

    entries = [(0, REFUSED, 0)] * 0x110000
    for line in tsv.splitlines():
        if line.startswith("#"):
            continue
        first, last, field, kind, direction, mark, joins, script = line.split("\t")
        assert (kind == "-") == (direction == "-"), line
        letter = DIRECTIONS[direction] | (mark == "M") << 3 | (joins == "LD") << 4 | SCRIPTS[script] << 5
        for point in range(int(first, 16), int(last, 16) + 1):
            entries[point] = (letter, *mapping(point, field))
    table = bytearray()
    for point, entry in enumerate(entries):
        if point == 0 or entry != entries[point - 1]:
            letter, action, operand = entry
            table += point.to_bytes(3, "big") + bytes([letter, action]) + operand.to_bytes(3, "big")
    return {"table.bin": table, "replacements.txt": texts}


def main(*arguments):
    if len(arguments) not in (1, 2) or arguments[:-1] not in ((), ("--check",)):
        sys.exit(__doc__)
    for name, contents in make(pathlib.Path(arguments[-1]).read_text(encoding="utf-8-sig")).items():
        path = pathlib.Path(__file__).with_name(name)
        if len(arguments) == 1:
            path.write_bytes(contents)
        elif path.read_bytes() != contents:
            sys.exit(f"{path} is not what {arguments[-1]} gives")


main(*sys.argv[1:])
