// Names, oracles, delegations, generalized accounts and paying for others, through the SDK.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import {
  Contract,
  DelegationTag,
  MemoryAccount,
  AccountGeneralized,
  Name,
  Oracle,
  OracleClient,
  Tag,
  buildTx,
  commitmentHash,
  decode,
  encode,
  getMinimumNameFee,
  hash,
  packDelegation,
  unpackTx,
} from "@aeternity/aepp-sdk";
import { utils } from "@aeternity/aeproject";
import { startNode } from "./node.js";

const [alice, bob, carol, dave] = utils.getDefaultAccounts();
let node, sdk;

before(async () => {
  node = await startNode();
  sdk = utils.getSdk();
});
after(() => node.stop());

async function deploy(sourceCode) {
  const contract = await Contract.initialize({ ...sdk.getContext(), sourceCode });
  await contract.$deploy([]);
  return contract;
}

test("a name is claimed, points at an account, and takes a spend", async () => {
  const name = new Name("a-name-that-is-long-enough.chain", sdk.getContext());
  await name.preclaim();
  await name.claim();
  await name.update({ account_pubkey: bob.address });
  const balance = BigInt(await sdk.getBalance(bob.address));
  await sdk.spend(5, name.value);
  assert.equal(BigInt(await sdk.getBalance(bob.address)), balance + 5n);
  await name.transfer(carol.address);
  assert.equal((await name.getState()).owner, carol.address);
});

test("a short name goes to the highest bidder when its auction ends", async () => {
  const name = new Name("twelveletter.chain", sdk.getContext());
  await name.claim();
  await name.bid(getMinimumNameFee(name.value).times(2), { onAccount: bob });
  const auction = await name.getAuctionState();
  await utils.awaitKeyBlocks(sdk, auction.endsAt + 1 - (await sdk.getHeight()));
  assert.equal((await name.getState()).owner, bob.address);
});

test("an oracle answers a query", async () => {
  const oracle = new Oracle(carol, sdk.getContext());
  await oracle.register("text", "text", { queryFee: 3 });
  const client = new OracleClient(oracle.address, sdk.getContext());
  const { queryId } = await client.postQuery("why?");
  assert.equal((await oracle.getQuery(queryId)).decodedQuery, "why?");
  await oracle.respondToQuery(queryId, "because");
  assert.equal(await client.pollForResponse(queryId), "because");
});

test("a contract claims a name for the account that has delegated it", async () => {
  const agent = await deploy(`
contract Agent =
  stateful entrypoint preclaim(owner : address, commitment : hash, leave : signature) =
    AENSv2.preclaim(owner, commitment, signature = leave)
  stateful entrypoint claim(owner : address, name : string, salt : int, fee : int, leave : signature) =
    AENSv2.claim(owner, name, salt, fee, signature = leave)
`);
  const name = "claimed-through-a-contract.chain";
  const delegation = packDelegation({
    tag: DelegationTag.AensWildcard,
    accountAddress: dave.address,
    contractAddress: agent.$options.address,
  });
  const [good, forged] = await Promise.all(
    [dave, bob].map(async (signer) => decode(await signer.signDelegation(delegation, { networkId: "ae_dev" }))),
  );
  const commitment = decode(commitmentHash(name, 7));
  await assert.rejects(agent.preclaim(dave.address, commitment, forged), /bad_signature/);
  await agent.preclaim(dave.address, commitment, good);
  await agent.claim(dave.address, name, 7, getMinimumNameFee(name).toFixed(), good);
  assert.equal((await sdk.api.getNameEntryByName(name)).owner, dave.address);
});

test("a generalized account spends when its contract agrees", async () => {
  const sourceCode = `
contract Door =
  entrypoint open(word : string) : bool = word == "sesame" && Auth.tx_hash != None
`;
  const owner = MemoryAccount.generate();
  await sdk.spend(10n ** 19n + "", owner.address);
  await sdk.createGeneralizedAccount("open", [], { sourceCode, onAccount: owner });
  assert.equal((await sdk.getAccount(owner.address)).authFun, "open");
  const onAccount = new AccountGeneralized(owner.address);
  const { hash } = await sdk.spend(9, bob.address, { onAccount, authData: { sourceCode, args: ["sesame"] } });
  const { gaInfo } = await sdk.api.getTransactionInfoByHash(hash);
  assert.deepEqual([gaInfo.returnType, gaInfo.innerObject.txInfo], ["ok", "spend_tx"]);
  await assert.rejects(sdk.spend(9, bob.address, { onAccount, authData: { sourceCode, args: ["barley"] } }), /not found/);
});

test("one account pays for another's transaction", async () => {
  const balance = BigInt(await sdk.getBalance(bob.address));
  const spend = await sdk.buildTx({ tag: Tag.SpendTx, senderId: bob.address, recipientId: carol.address, amount: 4 });
  const { tx } = await sdk.payForTransaction(await sdk.signTransaction(spend, { onAccount: bob, innerTx: true }));
  assert.deepEqual([tx.type, tx.payerId, tx.tx.tx.senderId], ["PayingForTx", alice.address, bob.address]);
  assert.equal(BigInt(await sdk.getBalance(bob.address)), balance - 4n);
});

test("two accounts open a state channel on the chain, and close it", async () => {
  const signedByBoth = async (fields) => {
    const unsigned = await sdk.buildTx(fields);
    const once = await Promise.all([alice, bob].map((onAccount) => sdk.signTransaction(unsigned, { onAccount })));
    const signatures = once.flatMap((signed) => unpackTx(signed, Tag.SignedTx).signatures);
    const tx = buildTx({ tag: Tag.SignedTx, encodedTx: decode(unsigned), signatures });
    return sdk.api.getTransactionByHash((await sdk.api.postTransaction({ tx })).txHash);
  };
  const nonce = async () => (await sdk.api.getAccountNextNonce(alice.address)).nextNonce;
  const [coins, first, stateHash] = [10n ** 18n, await nonce(), encode(Buffer.alloc(32, 1), "st")];
  const { tx } = await signedByBoth({
    tag: Tag.ChannelCreateTx,
    initiator: alice.address,
    responder: bob.address,
    initiatorAmount: `${coins}`,
    responderAmount: 2,
    channelReserve: 1,
    lockPeriod: 3,
    initiatorDelegateIds: [carol.address],
    responderDelegateIds: [],
    stateHash,
    nonce: first,
  });
  const delegateIds = { initiator: [carol.address], responder: [] };
  assert.deepEqual([tx.type, tx.lockPeriod, tx.stateHash, tx.delegateIds], ["ChannelCreateTx", 3, stateHash, delegateIds]);
  const key = [decode(alice.address), Buffer.from(first.toString(16).padStart(64, "0"), "hex"), decode(bob.address)];
  const channelId = encode(hash(Buffer.concat(key)), "ch");
  const channel = await sdk.api.getChannelByPubkey(channelId);
  assert.deepEqual([channel.channelAmount, channel.round, channel.delegateIds], [coins + 2n, 1, delegateIds]);
  const closing = { channelId, fromId: alice.address, initiatorAmountFinal: 5, responderAmountFinal: 2 };
  const closed = await signedByBoth({ tag: Tag.ChannelCloseMutualTx, ...closing, nonce: await nonce() });
  assert.deepEqual([closed.tx.channelId, closed.tx.initiatorAmountFinal], [channelId, 5n]);
  await assert.rejects(sdk.api.getChannelByPubkey(channelId), /Channel not found/);
});
