//! Headers and blocks, and what the transactions of channels carry.

use aevm_abi::rlp;
use aevm_chain::blockchain::{Block, Checked, Header, Network};
use aevm_chain::{IdKind, SignedTransaction};

/// A header has one encoding. A block survives encoding, and so does a network's description.
pub fn block(data: &[u8]) {
    if let Ok(header) = Header::decode(data) {
        assert_eq!(header.encode(), data);
    }
    if let Ok(network) = Network::from_bytes(data) {
        let _ = network.check();
        assert_eq!(Network::from_bytes(&network.to_bytes()), Ok(network));
    }
    let Ok(block) = Block::decode(data) else { return };
    assert!(data.starts_with(&block.header().encode()) && Block::decode(&block.encode()).unwrap() == block);
    block.transactions().iter().for_each(keeps_its_hash);
    let _ = Checked::new(block, &Network::new("fuzz"));
}

/// The input is the proof of a solo close, and the off-chain trees of a forced progress. Their canonical form is stable.
pub fn channel(data: &[u8]) {
    let id = |kind: IdKind| [kind as u8; 33];
    let (channel, account, contract) = (&id(IdKind::Channel), &id(IdKind::Account), &id(IdKind::Contract));
    let object = |fields: &[&[u8]], ends_in_a_list| {
        let mut out = Vec::new();
        rlp::put_list(&mut out, |out| {
            fields.iter().for_each(|field| rlp::put_bytes(out, field));
            if ends_in_a_list {
                rlp::put_list(out, |_| {});
            }
        });
        out
    };
    let one = &[1][..];
    let call = object(&[&574u16.to_be_bytes(), one, account, contract, one, one, one, one, &[]], true);
    let close = object(&[&[54], one, channel, account, &[], data, one, one, one], false);
    let force =
        object(&[&521u16.to_be_bytes(), one, channel, account, &[], one, &call, &[], data, one, one, one], false);
    [close, force]
        .iter()
        .flat_map(|bytes| SignedTransaction::decode_unsigned(bytes))
        .for_each(|it| keeps_its_hash(&it));
}

fn keeps_its_hash(signed: &SignedTransaction) {
    assert_eq!(SignedTransaction::decode(&signed.encode()).unwrap().hash(), signed.hash());
}
