//! Transactions and blocks that would hurt a node.

use std::num::NonZeroUsize;

use aevm_chain::{limits::Limit, *};
use aevm_conformance::slowest::{blocks::families, shapes::shared_maps, stage::Stage};

use super::capped;

const TOO_MUCH_WORK: Unsupported = Unsupported::PastLimit(Limit::UnpricedWork);

fn prepared(name: &str, size: usize) -> (Stage, Vec<SignedTransaction>) {
    let mut stage = Stage::new(Engine::default(), false).unwrap();
    let block = (families().find(|family| family.name == name).unwrap().make)(&mut stage, size).unwrap();
    stage.chain.commit().unwrap();
    (stage, block)
}

/// Each with the position of the transaction at which the block is refused.
macro_rules! blocks {
    ($($test:ident: $name:literal, $size:literal => $refusal:expr,)*) => {$(
        #[test]
        fn $test() {
            capped(|| {
                let (mut stage, block) = prepared($name, $size);
                let refusal = stage.time(&block).unwrap().refusal;
                assert_eq!(refusal, $refusal.map(|index: usize| (index, Limit::UnpricedWork)));
            });
        }
    )*};
}

blocks! {
    copies_of_a_large_map: "copied-map", 200_000 => Some(1),
    listing_past_uncommitted_deletions: "listed-deletions", 20_000 => None,
    first_states_that_unfold: "unfolding-maps", 15 => Some(6),
    a_signature_that_unfolds_a_little: "unfolding-signature", 4 => None,
    a_signature_that_unfolds_at_every_call: "unfolding-signature", 16 => Some(0),
    large_oracle_formats: "oracle-checks", 1500 => Some(0),
    queries_to_a_large_format: "oracle-queries", 3000 => None,
    a_huge_oracle_fee: "oracle-fee", 290_000 => Some(0),
    many_small_contracts: "cold-code", 1000 => None,
    many_large_contracts: "cold-jumpdests", 100_000 => Some(0),
    references_to_large_contracts: "references", 290_000 => None,
    many_clones_of_a_large_fate_contract: "fate-clones", 140_000 => None,
    many_small_fate_contracts: "fate-cold-code", 500 => None,
    many_large_fate_contracts: "fate-cold-code", 140_000 => Some(0),
    signatures_whose_gas_comes_back: "fate-refunded-signatures", 0 => Some(0),
    a_long_name_resolved_again_and_again: "fate-long-names", 60_000 => Some(0),
    a_name_with_thousands_of_pointers: "fate-large-name", 7000 => Some(0),
}

/// A family whose calls failed early would be timed for nothing.
fn runs_until_done_or_stopped(names: &[&str]) {
    for family in families().filter(|family| names.iter().any(|name| family.name.starts_with(name))) {
        let (mut stage, block) = prepared(family.name, family.sizes[family.sizes.len() - 1]);
        match stage.chain.apply(&stage.env, &block[0]) {
            Ok(receipt) => {
                let error = receipt.call.unwrap().error;
                assert!(error.as_deref().is_none_or(|text| text == "Out of gas"), "{}: {error:?}", family.name);
            }
            Err(error) => assert!(
                matches!(error, TransactionError::Unsupported(Unsupported::PastLimit(_))),
                "{}: {error}",
                family.name
            ),
        }
    }
}

macro_rules! bounded {
    ($($test:ident: $($name:literal)*,)*) => {$(
        #[test]
        fn $test() {
            capped(|| runs_until_done_or_stopped(&[$($name),*]));
        }
    )*};
}

bounded! {
    huge_fate_numbers: "fate-div" "fate-remainder" "fate-mulmod" "fate-difference" "fate-xor" "fate-shift" "fate-digits",
    copies_of_huge_fate_values: "fate-increment" "fate-bytes-to-int" "fate-bit-",
    long_fate_operands: "fate-length" "fate-hash" "fate-long-message" "fate-long-comparison" "fate-long-key" "fate-repeated",
    what_lima_does_for_free: "fate-lima-" "fate-deep-value",
    large_fate_stores: "fate-size-of" "fate-large-entry" "fate-large-register" "fate-large-metadata" "fate-nested-maps",
    long_fate_functions: "fate-wide-code" "fate-branching-code" "fate-calling-code",
    forced_progress: "channel-",
}

#[test]
fn a_large_question_read_again_and_again() {
    capped(|| {
        let (mut stage, block) = prepared("fate-large-question", 250_000);
        assert_eq!(stage.time(&block).unwrap().refusal, Some((0, Limit::Memory)));
    });
}

#[test]
fn a_transaction_that_is_too_long_or_too_deep_is_refused() {
    capped(|| {
        let too_long = vec![0; limits::MAX_TRANSACTION_BYTES + 1];
        assert_eq!(SignedTransaction::decode(&too_long), Err(InvalidTransaction::TooLarge));
        let header = |inner: usize| [&[0xfa], &(4 * inner as u32 + (1 << 16)).to_be_bytes()[1..]].concat();
        let nested: Vec<u8> = (0..500_000).rev().flat_map(header).chain([0; 1 << 16]).collect();
        assert!(SignedTransaction::decode(&nested).is_err() && aevm_abi::Container::decode(&nested).is_err());
    });
}

#[test]
fn under_roma_an_oracle_format_can_unfold() {
    capped(|| {
        let (mut chain, mut env, account) = (Chain::in_memory(Engine::default()), Env::new(Protocol::Roma, 1), [7; 32]);
        (env.charge_fees, env.check_signatures) = (false, false);
        chain.mint(&account, &1.into()).unwrap();
        let mut apply =
            |transaction: Transaction| chain.apply(&env, &SignedTransaction::unsigned(transaction).unwrap());
        let query_format = [abi::binary::word(32).to_vec(), shared_maps(32, 60)].concat();
        let oracle_ttl = Ttl::Relative(9.into());
        apply(
            OracleRegister { account, nonce: 1.into(), query_format, oracle_ttl, abi: 1, ..Default::default() }.into(),
        )
        .unwrap();
        let query = OracleQuery { sender: account, nonce: 2.into(), oracle: Id::oracle(account), ..Default::default() };
        let error = apply(query.into()).unwrap_err();
        assert_eq!(
            error.to_string(),
            "not supported: shared pointers that unfold to more than the engine allows (8 MiB)"
        );
    });
}

/// Three creations, each of which does more unpriced work than its gas allows for, and the reserve that they need.
fn costly_creations() -> (Stage, Vec<SignedTransaction>, u64) {
    let (stage, mut block) = prepared("unfolding-maps", 14);
    block.truncate(3);
    let mut chain = stage.chain.fork();
    let used: Vec<u64> = block.iter().map(|signed| chain.apply(&stage.env, signed).unwrap().reserve_used).collect();
    assert!(used[0] > 0 && used.iter().all(|&words| words == used[0]), "{used:?}");
    (stage, block, used.iter().sum())
}

#[test]
fn a_refused_transaction_changes_nothing_and_a_larger_reserve_lets_it_through() {
    let (Stage { mut chain, mut env, .. }, block, needed) = costly_creations();
    env.unpriced_reserve = needed / 3 - 1;
    assert!(matches!(chain.apply(&env, &block[0]), Err(TransactionError::Unsupported(TOO_MUCH_WORK))));
    assert!(chain.pending_changes().unwrap().is_empty());
    env.unpriced_reserve += 1;
    assert_eq!(chain.apply(&env, &block[0]).unwrap().call.unwrap().return_type, ReturnType::Ok);
}

#[test]
fn a_block_shares_one_reserve_on_any_number_of_threads() {
    let (Stage { mut chain, mut env, .. }, creations, needed) = costly_creations();
    // Spends that have nothing to do with each other, so that the block runs side by side.
    let spend = |number: u8| {
        chain.mint(&[number; 32], &1.into()).unwrap();
        let (sender, nonce) = ([number; 32], 1.into());
        SignedTransaction::unsigned(Spend { sender, nonce, recipient: Id::account(sender), ..Spend::default() })
            .unwrap()
    };
    let mut block: Vec<_> = (1..=150).map(spend).collect();
    [0, 70, 71].into_iter().zip(creations).for_each(|(index, creation)| block.insert(index, creation));
    env.check_signatures = false;
    let mut apply = |threads, reserve| {
        let mut copy = chain.fork();
        copy.set_threads(NonZeroUsize::new(threads).unwrap()).unwrap();
        env.unpriced_reserve = reserve;
        copy.apply_block(&env, &block)
    };
    let [in_turn, parallel] = [1, 4].map(|threads| apply(threads, needed).unwrap());
    assert!(
        parallel.schedule.parallel > 0 && (&parallel.receipts, parallel.roots) == (&in_turn.receipts, in_turn.roots)
    );
    for threads in [1, 4] {
        let error = apply(threads, needed - 1).unwrap_err();
        assert!(
            matches!(error, BlockError::Transaction { index: 71, error: TransactionError::Unsupported(TOO_MUCH_WORK) }),
            "{error}"
        );
    }
}
