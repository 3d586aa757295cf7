// What a project's contract tests do, through aeproject's library.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { CompilerError, Contract, Tag, buildTx, getFileSystem } from "@aeternity/aepp-sdk";
import { utils } from "@aeternity/aeproject";
import { aevm, get, startNode } from "./node.js";

const path = join(import.meta.dirname, "Bank.aes");
const sourceCode = utils.getContractContent(path);
const [alice, bob] = utils.getDefaultAccounts();
let node, sdk, bank;

before(async () => {
  node = await startNode();
  sdk = utils.getSdk();
  bank = await Contract.initialize({ ...sdk.getContext(), sourceCode, fileSystem: await getFileSystem(path) });
  await bank.init();
});
after(() => node.stop());

test("a call gives its result and its events", async () => {
  const call = await bank.deposit({ amount: 1000 });
  assert.equal(call.decodedResult, 1000n);
  assert.deepEqual(call.decodedEvents.map(({ name, args }) => [name, args]), [["Deposited", [alice.address, 1000n]]]);
  assert.deepEqual((await bank.note("hello")).decodedEvents[0].args, ["HELLO"]);
  assert.equal((await bank.letters()).decodedResult, 5n);
  assert.deepEqual((await bank.level(alice.address)).decodedResult, { Holding: [1000n] });
  assert.deepEqual((await bank.everything()).decodedResult, {
    owner: alice.address,
    balances: new Map([[alice.address, 1000n]]),
    notes: ["hello"],
  });
  assert.equal(await sdk.getBalance(bank.$options.address), "1000");
});

test("the code on the chain validates against its source alone", async () => {
  const { address } = bank.$options;
  await Contract.initialize({ ...sdk.getContext(), sourceCode, address, validateBytecode: true });
  const other = { ...sdk.getContext(), sourceCode: sourceCode.replace("=<", "<"), address, validateBytecode: true };
  await assert.rejects(Contract.initialize(other), /do not correspond/);
});

test("a rejected source names its place", async () => {
  const compiling = sdk.compilerApi.compileBySourceCode("contract C =\n  entrypoint f() : int = true");
  await assert.rejects(compiling, (error) => error instanceof CompilerError && /type_error:2:26/.test(error.message));
});

test("an abort and an error reach the client, and the node knows the line", async () => {
  await assert.rejects(bank.withdraw(1, { onAccount: bob }), { message: 'Invocation failed: "NOT_ENOUGH"' });
  await assert.rejects(bank.share(0), { message: 'Invocation failed: "Arithmetic error: division by zero"' });
  const { hash } = await bank.withdraw(1, { onAccount: bob, gasLimit: 50_000, waitMined: false });
  const { status, failure, trace } = await get(node, `/aevm/explain/${hash}`);
  assert.deepEqual([status, failure.reason, failure.stack[0].line], ["mined", "NOT_ENOUGH", 18]);
  assert.deepEqual([trace.entries[0].label, trace.entries[0].args], ["Bank", ["1"]]);
});

test("a dry run shows what a contract does to the chain, and can look back", async () => {
  const { txEvents } = await bank.withdraw(7, { callStatic: true, txEvents: true });
  assert.deepEqual(txEvents.map(({ key, info }) => [key, info.amount]), [["Chain.spend", 7]]);
  const top = await sdk.getHeight();
  await bank.deposit({ amount: 5, onAccount: bob });
  assert.equal((await bank.balance_of(bob.address, { top })).decodedResult, 0n);
});

test("a rollback restores the state, and the same calls can follow again", async () => {
  await utils.createSnapshot(sdk);
  const balance = await sdk.getBalance(alice.address);
  for (let round = 0; round < 3; round++) {
    assert.equal((await bank.deposit({ amount: 1 })).decodedResult, 1001n);
    await utils.rollbackSnapshot(sdk);
    assert.equal(await sdk.getBalance(alice.address), balance);
  }
});

test("a contract calls the contract that it has made", async () => {
  const factory = await Contract.initialize({
    ...sdk.getContext(),
    sourceCode: `
contract Cell =
  type state = int
  datatype event = Read(int)
  entrypoint init(n : int) = n
  entrypoint read() =
    Chain.event(Read(state))
    state
main contract Factory =
  stateful entrypoint make(n : int) : Cell = Chain.create(n)
  stateful entrypoint twice(cell : Cell) = 2 * cell.read()
`,
  });
  await factory.$deploy([]);
  const call = await factory.twice((await factory.make(21)).decodedResult);
  assert.deepEqual([call.decodedResult, call.decodedEvents[0].contract.name], [42n, "Cell"]);
});

test("transactions that are sent together are all mined, whichever comes first", async () => {
  const { nextNonce } = await sdk.api.getAccountNextNonce(bob.address);
  const ttl = (await sdk.getHeight()) + 5;
  const spend = { tag: Tag.SpendTx, senderId: bob.address, recipientId: alice.address, amount: 1, ttl };
  const sign = (ahead) => sdk.signTransaction(buildTx({ ...spend, nonce: nextNonce + ahead }), { onAccount: bob });
  const signed = await Promise.all([2, 1, 0].map(sign));
  for (const { txHash } of await Promise.all(signed.map((tx) => sdk.api.postTransaction({ tx })))) {
    assert.ok((await sdk.api.getTransactionByHash(txHash)).blockHeight > 0);
  }
});

test("another chain accepts all these blocks", async (context) => {
  const state = mkdtempSync(join(tmpdir(), "aevm-import-"));
  context.after(() => rmSync(state, { recursive: true }));
  const output = execFileSync(aevm, ["import", "--url", node.url, "--state", state, "--json"], { encoding: "utf8" });
  assert.equal(JSON.parse(output.trim().split("\n").at(-1)).height, await sdk.getHeight());
});

test("the time can be set, and a rollback takes it back", async () => {
  await utils.createSnapshot(sdk);
  const { time } = await get(node, "/aevm/set_time?ms=4000000000000");
  assert.deepEqual([time, (await bank.now()).decodedResult], [4_000_000_000_000, 4_000_000_000_001n]);
  await utils.rollbackSnapshot(sdk);
  await utils.awaitKeyBlocks(sdk);
  assert.ok((await bank.now()).decodedResult < 4_000_000_000_000n);
});
