//! Transactions as bytes, and their signatures and fees.

use aevm_chain::*;
use rand::{Rng, SeedableRng};

use crate::support::{World, key, spend};

fn samples() -> Vec<Transaction> {
    let inner = Box::new(key(1).sign(spend(&key(1), [2; 32], 5, 1), &Env::new(Protocol::Ceres, 1)).unwrap());
    let pointer = |value| vec![Pointer { key: b"key".to_vec(), value }];
    let (zero, huge) = (Natural::ZERO, Natural::from_be_bytes(&[0xab; 40]));
    let (account, auth_data) = ([3; 32], vec![1, 2]);
    vec![
        Spend { amount: huge.clone(), ..Spend::default() }.into(),
        OracleRegister { oracle_ttl: Ttl::Absolute(huge.clone()), ..OracleRegister::default() }.into(),
        OracleQuery { oracle: Id::name([4; 32]), ..OracleQuery::default() }.into(),
        OracleResponse::default().into(),
        OracleExtend::default().into(),
        NameClaim::default().into(),
        NameClaim { name_fee: Some(huge.clone()), ..NameClaim::default() }.into(),
        NamePreclaim::default().into(),
        NameUpdate { pointers: pointer(Pointee::Id(Id::oracle([5; 32]))), ..NameUpdate::default() }.into(),
        NameUpdate { pointers: pointer(Pointee::Data(vec![6; 70])), ..NameUpdate::default() }.into(),
        NameRevoke::default().into(),
        NameTransfer::default().into(),
        ContractCreate { ct_version: VmVersion::Vm1.into(), ..ContractCreate::default() }.into(),
        ContractCall { gas: huge.clone(), gas_price: huge, ..ContractCall::default() }.into(),
        ContractDisable::default().into(),
        GaAttach { ct_version: VmVersion::Vm128.into(), ..GaAttach::default() }.into(),
        PayingFor { payer: account, nonce: 1.into(), fee: zero.clone(), inner: inner.clone() }.into(),
        GaMeta { account, auth_data, abi: 1, fee: zero, gas: 7.into(), gas_price: 8.into(), ttl: None, inner }.into(),
    ]
}

#[test]
fn every_transaction_survives_a_round_trip() {
    for transaction in samples() {
        let signed = SignedTransaction::unsigned(transaction.clone()).unwrap().with_signature([9; 64]);
        assert_eq!(*signed.transaction(), transaction);
        assert_eq!(SignedTransaction::decode(&signed.encode()), Ok(signed));
    }
}

#[test]
fn damaged_bytes_are_refused_or_applied_whole() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
    let (mut world, []) = World::new(Protocol::Dev);
    (world.env.check_signatures, world.env.charge_fees) = (false, false);
    world.chain.mint(&[0; 32], &1000.into()).unwrap();
    let mut decoded = 0;
    for transaction in samples() {
        for _ in 0..500 {
            let mut bytes = transaction.encode();
            let at = random.random_range(0..bytes.len());
            bytes[at] = [0, 1, 0x80, 0xc0, random.random()][random.random_range(0..5)];
            if let Ok(signed) = SignedTransaction::decode_unsigned(&bytes) {
                decoded += 1;
                assert_eq!(SignedTransaction::decode(&signed.encode()).unwrap().transaction(), signed.transaction());
                let _ = world.apply(&signed);
            }
        }
    }
    assert!(decoded > 1000);
}

#[test]
fn errors_name_the_field() {
    let message = |transaction: Transaction| SignedTransaction::unsigned(transaction).unwrap_err().to_string();
    assert_eq!(
        message(ContractCall { contract: Id::account([1; 32]), ..ContractCall::default() }.into()),
        "the field `contract` of the contract call transaction is not an id of a kind that belongs here (malformed)"
    );
    let pointers = vec![Pointer { key: vec![], value: Pointee::Data(vec![0; 1025]) }];
    assert!(message(NameUpdate { pointers, ..NameUpdate::default() }.into()).starts_with("the field `pointers` of"));
    let oversized = Spend { payload: vec![0; limits::MAX_TRANSACTION_BYTES], ..Spend::default() };
    assert_eq!(SignedTransaction::unsigned(oversized), Err(InvalidTransaction::TooLarge));
}

fn bare_meta(inner: SignedTransaction) -> GaMeta {
    let (fee, gas, gas_price) = Default::default();
    GaMeta { account: [1; 32], auth_data: vec![], abi: 1, fee, gas, gas_price, ttl: None, inner: inner.into() }
}

/// The serialization of `transaction`, which holds no list, with its item at `position` replaced.
fn with_item(transaction: impl Into<Transaction>, position: usize, digits: &[u8]) -> Vec<u8> {
    let (bytes, mut out) = (transaction.into().encode(), Vec::new());
    abi::rlp::put_list(&mut out, |out| {
        for (at, item) in abi::rlp::decode(&bytes).unwrap().list().unwrap().enumerate() {
            abi::rlp::put_bytes(out, if at == position { digits } else { item.unwrap().bytes().unwrap() });
        }
    });
    out
}

#[test]
fn a_paying_for_holds_no_other_and_an_update_has_the_version_of_its_pointers() {
    let pay = |inner: SignedTransaction| {
        SignedTransaction::unsigned(PayingFor { payer: [1; 32], nonce: 1.into(), fee: 0.into(), inner: inner.into() })
    };
    let once = pay(SignedTransaction::unsigned(Spend::default()).unwrap()).unwrap();
    for inner in [SignedTransaction::unsigned(bare_meta(once.clone())).unwrap(), once] {
        assert!(pay(inner).unwrap_err().to_string().contains("holds another paying-for"));
    }
    let mut update = Transaction::from(NameUpdate::default()).encode();
    update[3] = 2;
    assert!(SignedTransaction::decode_unsigned(&update).unwrap_err().to_string().contains("no raw data for version 2"));
}

#[test]
fn only_the_low_bits_of_a_contract_version_count() {
    let create = ContractCreate { ct_version: VmVersion::Vm6.into(), ..ContractCreate::default() };
    let wide = with_item(create.clone(), 5, &[9, 0, 0, 0, 0, 0, 0, 6, 0, 1]);
    let decoded = SignedTransaction::decode_unsigned(&wide).unwrap();
    assert_eq!((decoded.size(), decoded.hash()), (wide.len(), SignedTransaction::unsigned(create).unwrap().hash()));
}

#[test]
fn a_huge_abi_decodes_and_is_signed_as_it_is() {
    let (mut world, [alice]) = World::new(Protocol::Ceres);
    world.env.charge_fees = false;
    let register = OracleRegister { account: alice.address(), nonce: 1.into(), ..OracleRegister::default() };
    let huge = [1, 0, 0, 0, 0, 0, 0, 0, 0];
    let meta = bare_meta(SignedTransaction::unsigned(Spend::default()).unwrap());
    let bytes = with_item(register, 11, &huge);
    for bytes in [&bytes, &with_item(ContractCall::default(), 5, &huge), &with_item(meta, 4, &huge)] {
        assert!(SignedTransaction::decode_unsigned(bytes).unwrap().encode().ends_with(bytes));
    }
    let signature = alice.sign_bytes(&[b"ae_dev", &bytes[..]].concat());
    let signed = SignedTransaction::decode_unsigned(&bytes).unwrap().with_signature(signature);
    assert_eq!(world.apply(&signed), Err("bad_abi_version"));
}

#[test]
fn nesting_is_bounded() {
    let wrap = |inner| SignedTransaction::unsigned(bare_meta(inner));
    let innermost = SignedTransaction::unsigned(Spend::default()).unwrap();
    let deepest = (0..limits::MAX_NESTING).try_fold(innermost, |inner, _| wrap(inner)).unwrap();
    assert!(wrap(deepest).unwrap_err().to_string().contains("more than 100 transactions"));
}

#[test]
fn the_fee_pays_for_the_bytes_as_received() {
    let (mut world, [alice]) = World::new(Protocol::Ceres);
    let signed = world.sign(&alice, spend(&alice, [2; 32], 5, 1));
    let mut bytes = signed.transaction().encode();
    // The tag as a string of one byte, which is not its shortest form.
    bytes.insert(2, 0x81);
    bytes[1] += 1;
    let longer = SignedTransaction::decode_unsigned(&bytes).unwrap().with_signature(signed.signatures()[0]);
    assert_eq!(longer.hash(), signed.hash());
    assert_eq!(world.apply(&longer), Err("too_low_fee"));
    assert_eq!(world.apply(&signed), Ok(Receipt::default()));
}

#[test]
fn signatures_are_checked_first() {
    for (protocol, hash_is_signable) in [(Protocol::Fortuna, false), (Protocol::Lima, true)] {
        let (mut world, [alice, bob]) = World::new(protocol);
        let transaction = Transaction::from(spend(&alice, [2; 32], 5, 9));
        let unsigned = SignedTransaction::unsigned(transaction.clone()).unwrap();
        let signed = alice.sign(transaction.clone(), &world.env).unwrap();
        let for_payer = alice.sign_for_payer(transaction.clone(), &world.env).unwrap();
        let by_bob = bob.sign(transaction.clone(), &world.env).unwrap();
        for wrong in [&unsigned, &by_bob, &for_payer, &signed.clone().with_signature([0; 64])] {
            assert_eq!(world.apply(wrong), Err("signature_check_failed"));
        }
        assert_eq!(world.apply(&signed), Err("too_low_fee"));
        let over_hash = alice.sign_bytes(&[b"ae_dev", &abi::blake2b(&[&transaction.encode()])[..]].concat());
        assert_eq!(unsigned.with_signature(over_hash).verify(&world.env).is_ok(), hash_is_signable);
        let as_clients_do = alice.sign_hash(transaction, &world.env).unwrap();
        assert_eq!(as_clients_do.signatures(), [if hash_is_signable { over_hash } else { signed.signatures()[0] }]);
        world.env.network_id = "ae_uat".into();
        assert_eq!(world.apply(&signed), Err("signature_check_failed"));
    }
}

#[test]
fn balances_are_unbounded() {
    let (mut world, [alice]) = World::new(Protocol::Roma);
    let huge = Natural::from_be_bytes(&[0xff; 50]);
    world.chain.mint(&alice.address(), &huge).unwrap();
    world.send(&alice, Spend { amount: huge.clone(), ..spend(&alice, [2; 32], 0, 1) }).unwrap();
    assert_eq!(world.balance(&[2; 32]), huge);
}
