//! The word helpers by operand width, beside ethnum's general routines as the yardstick.

#![allow(missing_docs, reason = "criterion's macros make public functions")]

use std::hint::black_box;

use aevm_abi::{U256, arith, opcode as op};
use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};

/// A positive number of exactly `bits` bits, with no regular pattern.
fn number(bits: u32) -> U256 {
    (U256::from_be_bytes(aevm_abi::blake2b(&[&bits.to_be_bytes()])) | U256::ONE << 255u32) >> (256 - bits)
}

fn compare<const BYTE: u8>(
    criterion: &mut Criterion,
    widths: &[(u32, u32)],
    yardstick: impl Fn(U256, U256) -> Option<U256>,
) {
    let mut group = criterion.benchmark_group(op::name(BYTE));
    for &(left, right) in widths {
        let (a, b, label) = (number(left), number(right), format!("{left} by {right} bits"));
        assert_eq!(arith::binary(BYTE, a, b, true), yardstick(a, b));
        group.bench_function(BenchmarkId::new("aevm", &label), |bench| {
            bench.iter(|| arith::binary(BYTE, black_box(a), black_box(b), true));
        });
        group.bench_function(BenchmarkId::new("ethnum", &label), |bench| {
            bench.iter(|| yardstick(black_box(a), black_box(b)))
        });
    }
}

fn words(criterion: &mut Criterion) {
    let divisions = [(120, 60), (170, 85), (254, 127), (254, 200)];
    compare::<{ op::ADD }>(criterion, &[(200, 190)], |a, b| Some(a.as_i256().checked_add(b.as_i256())?.as_u256()));
    compare::<{ op::MUL }>(criterion, &[(60, 60), (127, 126), (190, 60)], |a, b| {
        Some(a.as_i256().checked_mul(b.as_i256())?.as_u256())
    });
    compare::<{ op::SDIV }>(criterion, &divisions, |a, b| Some(a.as_i256().checked_div(b.as_i256())?.as_u256()));
    compare::<{ op::MOD }>(criterion, &divisions, U256::checked_rem);
}

criterion_group!(benches, words);
criterion_main!(benches);
