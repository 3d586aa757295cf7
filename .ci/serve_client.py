"""Compiles, encodes and decodes through `aevm serve` with aepp-sdk 7.0.0, unchanged."""

import subprocess
import sys
import unittest
from typing import Any, Callable

from aeternity import hashing
from aeternity.compiler import CompilerClient
from aeternity.contract_native import SophiaTransformation
from aeternity.openapi import OpenAPIClientException

ALICE: str = "ak_2d8tPbW9mZ9YD3hsGzw28oPm8NwF5AgtTtzWYQoLABkAzUZHBg"
SOURCE: str = """include "List.aes"
contract Shop =
  record item = { name : string, price : int, seller : option(address) }
  record state = { stock : list(item) }
  entrypoint init() = { stock = [] }
  entrypoint total(prices : list(int), discount : int) = List.sum(prices) - discount
  entrypoint echo(x : item) = x
"""


def words(*values: int) -> str:
    """A `cb_` binary of these words, made by the SDK's own encoder."""
    return hashing.encode("cb", b"".join(value.to_bytes(32, "big", signed=True) for value in values))


class ServeTest(unittest.TestCase):
    aevm: str
    url: str
    client: CompilerClient

    @classmethod
    def setUpClass(cls) -> None:
        server = subprocess.Popen([cls.aevm, "serve", "--port", "0"], stdout=subprocess.PIPE, text=True)
        cls.addClassCleanup(server.communicate)
        cls.addClassCleanup(server.terminate)
        assert server.stdout is not None
        cls.url = server.stdout.readline().split()[-1]
        cls.client = CompilerClient(cls.url, backend="aevm")

    def first_error(self, request: Callable[[], Any]) -> dict[str, Any]:
        with self.assertRaises(OpenAPIClientException) as caught:
            request()
        self.assertEqual(caught.exception.code, 400)
        return caught.exception.data[0]

    def test_compiled_code_runs_and_validates(self) -> None:
        bytecode = self.client.compile(SOURCE).bytecode
        container = CompilerClient.decode_bytecode(bytecode)
        self.assertEqual(sorted(entry.fun_name for entry in container.type_info), ["echo", "init", "total"])
        run = subprocess.run([self.aevm, "run", bytecode, "total", "[10, 20]", "5"], capture_output=True, text=True)
        self.assertEqual(run.stdout.splitlines()[0], "25")
        self.assertEqual(self.client.validate_bytecode(SOURCE, bytecode), {})
        changed = self.first_error(lambda: self.client.validate_bytecode(SOURCE.replace(" - ", " + "), bytecode))
        self.assertIn("does not match", changed["message"])

    def test_calldata_is_encoded_and_decoded(self) -> None:
        bytecode = self.client.compile(SOURCE).bytecode
        total = next(it for it in CompilerClient.decode_bytecode(bytecode).type_info if it.fun_name == "total")
        calldata = self.client.encode_calldata(SOURCE, "total", "[7]", 2**200).calldata
        self.assertEqual(calldata, words(32, int.from_bytes(total.fun_hash, "big", signed=True), 96, 160, 2**200, 7, -1))
        self.assertEqual(
            self.client.decode_calldata_with_sourcecode(SOURCE, "total", calldata).arguments,
            [{"type": {"list": ["int"]}, "value": [7]}, {"type": "int", "value": 2**200}],
        )
        decoded = self.client.decode_calldata_with_bytecode(bytecode, calldata)
        self.assertEqual((decoded.function, decoded.arguments[1]), ("total", {"type": "word", "value": 2**200}))

    def test_results_are_decoded(self) -> None:
        self.assertEqual(self.client.decode_call_result(SOURCE, "total", words(-3)), -3)
        no = words(32, 2, int.from_bytes(b"no".ljust(32, b"\0"), "big"))
        self.assertEqual(self.client.decode_call_result(SOURCE, "total", no, "revert"), {"abort": ["no"]})
        self.assertEqual(self.client.decode_data("string", no).data, {"type": "string", "value": "no"})

    def test_python_values_survive_a_round_trip_through_the_aci(self) -> None:
        aci = self.client.aci(SOURCE).encoded_aci
        echo = next(function for function in aci.contract.functions if function.name == "echo")
        item, convert = {"name": "hat", "price": 12, "seller": ALICE}, SophiaTransformation()
        calldata = self.client.encode_calldata(SOURCE, "echo", convert.convert_to_sophia(item, echo.arguments[0].type, aci))
        [argument] = self.client.decode_calldata_with_sourcecode(SOURCE, "echo", calldata.calldata).arguments
        self.assertEqual(convert.convert_to_py(argument.value, echo.returns, aci), item)

    def test_errors_reach_the_client(self) -> None:
        error = self.first_error(lambda: self.client.compile("contract C =\n  entrypoint f() : int = true\n"))
        self.assertEqual((error["type"], error["pos"]["line"]), ("type_error", 2))
        self.assertIn("the AEVM alone", self.first_error(lambda: CompilerClient(self.url).compile(SOURCE))["message"])


if __name__ == "__main__":
    ServeTest.aevm = sys.argv.pop(1)
    unittest.main()
