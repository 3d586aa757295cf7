//! Merkle proofs.

use aevm_chain::*;

use crate::support::{FUNDS, World};

#[test]
fn a_proof_tells_one_entry_of_one_state_and_nothing_else() {
    let (World { mut chain, .. }, keys) = World::new::<50>(Protocol::Ceres);
    let (alice, contract) = (keys[0].address(), [7; 32]);
    let of_empty_store = (chain.prove_store_entry(&contract, b"a").unwrap(), chain.roots().state_root());
    assert_eq!(of_empty_store.0.store_entry(&of_empty_store.1, &contract, b"a"), Ok(None));
    for key in [&b""[..], b"a", b"ab", b"b"] {
        chain.set_entry(Tree::Contracts, &[&contract[..], &[16], key].concat(), Some(&[5; 40])).unwrap().unwrap();
    }
    let root = chain.commit().unwrap().state_root();
    chain.mint(&alice, &FUNDS).unwrap();

    let proof = Proof::from_bytes(&chain.prove_account(&alice).unwrap().to_bytes()).unwrap();
    assert_eq!(proof.account(&root, &alice).unwrap().unwrap().balance, FUNDS);
    assert_eq!(proof.account(&of_empty_store.1, &alice), Err(ProofError::OtherState));
    assert_eq!(proof.account(&root, &keys[1].address()), Err(ProofError::NotCovered));
    assert_eq!(proof.store_entry(&root, &contract, b"a"), Err(ProofError::NotCovered));
    assert_eq!(chain.prove_account(&[0; 32]).unwrap().account(&root, &[0; 32]), Ok(None));
    for key in [&b""[..], b"a", b"aa", b"ab", b"abc", b"c"] {
        let (proof, stored) = (chain.prove_store_entry(&contract, key).unwrap(), chain.store_entry(&contract, key));
        assert_eq!(proof.store_entry(&root, &contract, key), Ok(stored.unwrap().as_deref()));
    }

    let bytes = proof.to_bytes();
    for at in 0..bytes.len() {
        let mut forged = bytes.clone();
        forged[at] ^= 1;
        assert!(!Proof::from_bytes(&forged).is_ok_and(|forged| forged.account(&root, &alice).is_ok()), "byte {at}");
    }
}
