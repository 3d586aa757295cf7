#!/usr/bin/env python3
"""Replays a recording of requests against a fresh `aevm node`, and compares each answer with the recorded one.

Usage: node_exchanges.py PATH_TO_AEVM EXCHANGES_JSONL
"""

import http.client
import json
import re
import subprocess
import sys
from typing import Any

# They differ between two runs of the recorded node too, or were set for the recording.
UNREPEATABLE: set[str] = {"time", "miner", "signature", "uptime", "peer_pubkey", "node_revision"}
# This compiler has its own code and its own words.
COMPILER_S_OWN: set[str] = {"bytecode", "message"}
RECORDED_COMPILER_PORT: int = 3080
BLOCK_HASH: re.Pattern[str] = re.compile(r"[km]h_\w+")


class Replay:
    def __init__(self, node_port: int, compiler_port: int) -> None:
        self.node = http.client.HTTPConnection("127.0.0.1", node_port, timeout=60)
        self.compiler = http.client.HTTPConnection("127.0.0.1", compiler_port, timeout=60)
        # From each recorded block hash, and each recorded container, to ours.
        self.blocks: dict[str, str] = {}
        self.containers: dict[str, str] = {}

    def with_our_blocks(self, text: str) -> str:
        return BLOCK_HASH.sub(lambda found: self.blocks.get(found[0], found[0]), text)

    def play(self, exchange: dict[str, Any]) -> list[str]:
        """Sends one request, and returns how its answer differs."""
        is_compiler = exchange["port"] == RECORDED_COMPILER_PORT
        connection = self.compiler if is_compiler else self.node
        body = exchange.get("body")
        # A compiler can vouch only for its own code.
        if exchange["path"] == "/validate-byte-code":
            body = {**body, "bytecode": self.containers.get(body["bytecode"], body["bytecode"])}
        text = None if body is None else self.with_our_blocks(json.dumps(body))
        headers = {"accept": "application/json", "content-type": "application/json"}
        connection.request(exchange["method"], self.with_our_blocks(exchange["path"]), text, headers)
        response = connection.getresponse()
        answer = json.loads(response.read() or "null")
        if response.status != exchange["status"]:
            return [f"status {response.status}, not {exchange['status']}: {answer}"]
        if exchange["path"] == "/compile" and response.status == 200:
            self.containers[exchange["answer"]["bytecode"]] = answer["bytecode"]
        free = COMPILER_S_OWN if is_compiler else UNREPEATABLE
        return self.differences("", exchange["answer"], answer, free)

    def differences(self, path: str, recorded: Any, ours: Any, free: set[str]) -> list[str]:
        if type(recorded) is not type(ours):
            return [f"{path}: {ours!r}, not {recorded!r}"]
        if isinstance(recorded, dict):
            # An error's context is more of the compiler's words.
            keys = (recorded.keys() | ours.keys()) - ({"context"} if "pos" in recorded else set())
            # The genesis block is the same in every run.
            free = set() if recorded.get("height") == 0 and "miner" in recorded else free
            found: list[str] = []
            for key in sorted(keys):
                if key not in free or type(recorded.get(key)) is not type(ours.get(key)):
                    found += self.differences(f"{path}.{key}", recorded.get(key), ours.get(key), free)
            return found
        if isinstance(recorded, list) and len(recorded) == len(ours):
            pairs = enumerate(zip(recorded, ours))
            return [line for at, (one, other) in pairs for line in self.differences(f"{path}[{at}]", one, other, free)]
        is_block_hash = isinstance(recorded, str) and BLOCK_HASH.fullmatch(recorded) and recorded[:3] == ours[:3]
        if is_block_hash and free and "genesis" not in path:
            if recorded not in self.blocks and ours not in self.blocks.values():
                self.blocks[recorded] = ours
            recorded = self.blocks.get(recorded, recorded)
        return [] if recorded == ours else [f"{path}: {ours!r}, not {recorded!r}"]


def main(aevm: str, recording: str) -> int:
    with open(recording, encoding="utf-8") as lines:
        exchanges = [json.loads(line) for line in lines]
    command = [aevm, "node", "--port", "0", "--compiler-port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as node:
        try:
            assert node.stdout is not None
            ports = [int(re.findall(r"localhost:(\d+)", node.stdout.readline())[0]) for _ in range(2)]
            replay, failures = Replay(*ports), 0
            for number, exchange in enumerate(exchanges, 1):
                differences = replay.play(exchange)
                failures += bool(differences)
                for line in differences:
                    print(f"line {number} ({exchange['note']}): {line}")
        finally:
            node.kill()
    print(f"{len(exchanges) - failures} of {len(exchanges)} exchanges got the recorded answer")
    return int(failures > 0 or not exchanges)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
