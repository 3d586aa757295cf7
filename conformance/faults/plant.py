#!/usr/bin/env python3
"""Proves that the fuzzer can fail: plants the faults of faults.toml in a copy of the tree, and has it find each.

The copy is built once. Every fault in it lies dormant unless AEVM_FAULT holds its number.
"""

import argparse
import os
import signal
import subprocess
import sys
import threading
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
WORK = ROOT / "target" / "faults"

SWITCH = """
#[doc(hidden)]
pub fn is_planted(number: usize) -> bool {
    static CHOSEN: std::sync::LazyLock<Option<usize>> =
        std::sync::LazyLock::new(|| std::env::var("AEVM_FAULT").ok()?.parse().ok());
    *CHOSEN == Some(number)
}
"""


@dataclass(frozen=True)
class Fault:
    number: int
    name: str
    file: str
    right: str
    wrong: str


def read_faults() -> list[Fault]:
    tables = tomllib.loads((HERE / "faults.toml").read_text())
    return [Fault(number, name, **fields) for number, (name, fields) in enumerate(tables.items())]


def planted_sources(faults: list[Fault]) -> dict[str, str]:
    """The files that differ in the copy. Exits if a fault no longer fits the code."""
    sources = {"abi/src/lib.rs": (ROOT / "abi/src/lib.rs").read_text() + SWITCH}
    for fault in faults:
        text = sources.get(fault.file) or (ROOT / fault.file).read_text()
        if (count := text.count(fault.right)) != 1:
            sys.exit(f"error: {fault.name}: {fault.file} has this {count} times, not once:\n{fault.right}")
        crate = "crate" if fault.file.startswith("abi/") else "aevm_abi"
        wrong = fault.wrong.replace("PLANTED", f"{crate}::is_planted({fault.number})").replace("RIGHT", fault.right)
        sources[fault.file] = text.replace(fault.right, wrong)
    return sources


def build(sources: dict[str, str]) -> Path:
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if not (ROOT / name).is_file():
            continue
        copy, contents = WORK / name, sources[name].encode() if name in sources else (ROOT / name).read_bytes()
        # An unchanged file keeps its time, so that cargo rebuilds little.
        if not copy.exists() or copy.read_bytes() != contents:
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(contents)
    target = WORK / "target"
    command = ["cargo", "build", "--quiet", "--workspace", "--bin", "aevm-conformance", "--target-dir", target]
    if subprocess.run(command, cwd=WORK).returncode:
        sys.exit("error: the copy with the faults does not build")
    return target / "debug" / "aevm-conformance"


def hunt(command: list[str], fault: Fault, seconds: float, shows: bool) -> tuple[str, float] | None:
    """The first case that fails, and the seconds until it did."""
    started = time.monotonic()
    with subprocess.Popen(
        [*command, "--cases", str(10**9), "--max-failures", "1"],
        env=os.environ | {"AEVM_FAULT": str(fault.number)},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as fuzzer:
        deadline = threading.Timer(seconds, os.killpg, (fuzzer.pid, signal.SIGKILL))
        deadline.start()
        try:
            case = next((line.split()[1] for line in fuzzer.stderr or [] if line.startswith("shrinking ")), None)
            found = (case, time.monotonic() - started) if case else None
            deadline.cancel()
            if shows:
                fuzzer.communicate()
            return found
        finally:
            deadline.cancel()
            if fuzzer.poll() is None:
                os.killpg(fuzzer.pid, signal.SIGKILL)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only these faults")
    parser.add_argument("--seconds", type=float, default=120, help="the time for each (default: 120)")
    parser.add_argument("--seed", default="1")
    parser.add_argument("--show", action="store_true", help="wait for each shrunk case, and print it")
    parser.add_argument("--check", action="store_true", help="only make sure that every fault still fits the code")
    arguments, faults = parser.parse_args(), read_faults()
    if unknown := set(arguments.names) - {fault.name for fault in faults}:
        parser.error(f"there is no fault {', '.join(sorted(unknown))}")
    sources = planted_sources(faults)
    if arguments.check:
        return 0
    command = [str(build(sources)), "fuzz", "--seed", arguments.seed, "--save", str(WORK / "failures")]
    control = subprocess.run([*command, "--cases", "1000"], env=os.environ | {"AEVM_FAULT": ""}, capture_output=True)
    if control.returncode:
        sys.exit(f"error: the copy fails with no fault chosen:\n{control.stdout.decode()}{control.stderr.decode()}")
    chosen, missed = [fault for fault in faults if fault.name in arguments.names or not arguments.names], 0
    for fault in chosen:
        found = hunt(command, fault, arguments.seconds, arguments.show)
        print(f"{fault.name:<40}", f"{found[1]:5.1f} s  {found[0]}" if found else "MISSED", flush=True)
        missed += not found
    print(f"{len(chosen) - missed} found, {missed} missed")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
