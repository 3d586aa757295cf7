// Measures the node's processor time against that of the SDK which drives it, and a rollback on a short and a long chain.
// It reads the node's time from /proc, and so needs Linux.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Contract, Tag, buildTx, encode } from "@aeternity/aepp-sdk";
import { utils } from "@aeternity/aeproject";
import { get, startNode } from "./node.js";

/** @typedef {import("./node.js").RunningNode} RunningNode */

const SUITES = 10;
const TESTS_IN_A_SUITE = 10;
const SHORT_CHAIN = 500;
const ROLLBACKS = 200;
const TRANSACTIONS_UNDONE = 3;
const MILLISECONDS_PER_TICK = 10;

const sourceCode = utils.getContractContent(join(import.meta.dirname, "Bank.aes"));
const [alice, bob] = utils.getDefaultAccounts();

/**
 * The milliseconds that all threads of a process have run, in user and system mode.
 * @param {number} pid
 * @returns {number}
 */
function processorTime(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) * MILLISECONDS_PER_TICK;
}

/**
 * What a file of contract tests does: compile, deploy, and then for each test call, read, abort and roll back.
 * @returns {Promise<void>}
 */
async function runSuite() {
  const sdk = utils.getSdk();
  const bank = await Contract.initialize({ ...sdk.getContext(), sourceCode });
  await bank.init();
  await utils.createSnapshot(sdk);
  for (let amount = 1; amount <= TESTS_IN_A_SUITE; amount++) {
    assert.equal((await bank.deposit({ amount })).decodedResult, BigInt(amount));
    assert.deepEqual((await bank.note("hello")).decodedEvents[0].args, ["HELLO"]);
    assert.equal((await bank.letters()).decodedResult, 5n);
    await assert.rejects(bank.withdraw(1, { onAccount: bob }), /NOT_ENOUGH/);
    await utils.rollbackSnapshot(sdk);
  }
}

/** @returns {Promise<void>} */
async function compareWithClient() {
  const node = await startNode();
  const pids = [node.pid, process.pid];
  const before = pids.map(processorTime);
  for (let suite = 0; suite < SUITES; suite++) await runSuite();
  const [ours, client] = pids.map((pid, index) => processorTime(pid) - before[index]);
  node.stop();
  console.log(`${SUITES * TESTS_IN_A_SUITE} contract tests: node ${ours} ms, SDK ${client} ms, ratio ${(ours / client).toFixed(3)}`);
}

/**
 * Sends signed transactions, each of which gets a block of its own.
 * @param {RunningNode} node
 * @param {string[]} spends
 * @returns {Promise<void>}
 */
async function post(node, spends) {
  for (const tx of spends) {
    const request = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify({ tx }) };
    assert.ok((await (await fetch(`${node.url}/v3/transactions`, request)).json()).tx_hash);
  }
}

/** @returns {Promise<void>} */
async function compareRollbacks() {
  /** @type {string[]} */
  const spends = [];
  for (let nonce = 1; nonce <= 10 * SHORT_CHAIN + TRANSACTIONS_UNDONE; nonce++) {
    const key = Buffer.alloc(32);
    key.writeUInt32LE(nonce);
    const spend = buildTx({ tag: Tag.SpendTx, senderId: alice.address, recipientId: encode(key, "ak"), amount: 1, nonce });
    spends.push(await alice.signTransaction(spend, { networkId: "ae_dev" }));
  }
  const chains = [];
  for (const length of [SHORT_CHAIN, 10 * SHORT_CHAIN]) {
    const node = await startNode();
    await post(node, spends.slice(0, length));
    chains.push({ node, length, times: [] });
  }
  // In turns, so that both chains meet the same noise.
  for (let round = 0; round < ROLLBACKS; round++) {
    for (const { node, length, times } of chains) {
      await post(node, spends.slice(length, length + TRANSACTIONS_UNDONE));
      const start = performance.now();
      await get(node, `/rollback?height=${length + 1}`);
      times.push(performance.now() - start);
      assert.equal((await get(node, `/v3/accounts/${alice.address}`)).nonce, length);
    }
  }
  const [short, long] = chains.map(({ times }) => times.sort((one, other) => one - other)[ROLLBACKS / 2]);
  chains.forEach(({ node }) => node.stop());
  const figures = `${short.toFixed(2)} ms after ${SHORT_CHAIN} transactions, ${long.toFixed(2)} ms after ${10 * SHORT_CHAIN}`;
  console.log(`median rollback: ${figures}, ratio ${(long / short).toFixed(2)}`);
}

await compareWithClient();
await compareRollbacks();
