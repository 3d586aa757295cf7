//! The built-in algorithms in plain Rust, with no gas and no overflow checks.

mod data;

use std::hint::black_box;

use aevm_abi::U256;
use anyhow::{Result, ensure};
use num_bigint::BigUint;

use crate::{machine::Kernel, workload::Workload};

/// A workload's algorithm, with its argument and the answer that it must give.
pub struct Twin {
    algorithm: fn(i64) -> BigUint,
    argument: i64,
    expected: BigUint,
}

impl Twin {
    /// The twin of a workload that has a built-in one's name and makes one call with one number.
    pub fn of(workload: &Workload) -> Option<Self> {
        let algorithm: fn(i64) -> BigUint = match workload.name.as_str() {
            "fib" => |n| narrow(fib(n)),
            "collatz" => |n| narrow((1..=n).map(collatz).sum()),
            "merge_sort" => |n| narrow(sorted_checksum(n)),
            "queens" => |n| narrow(queens(n, n, &mut Vec::new())),
            "modexp" => |n| wide(power_chain(n)),
            "pool_math" => |n| wide(trades(n)),
            "strings" => |n| narrow((1..=n).map(|n| line(n).len() as i64).sum()),
            "bigint" => data::inverse_of_factorial,
            "maps" => |n| narrow(data::tallies(n)),
            "records" => |n| narrow(data::auctions(n)),
            _ => return None,
        };
        let Kernel { argument, result: expected } = workload.kernel()?;
        // A user's own contract may share a name, and its argument must not keep the twin busy for ever.
        let most = match workload.name.as_str() {
            "fib" => 35,
            "queens" => 11,
            "bigint" => 10_000,
            _ => 100_000,
        };
        let argument = i64::try_from(argument).ok().filter(|&argument| argument <= most)?;
        Some(Self { algorithm, argument, expected })
    }

    /// Runs it once.
    ///
    /// # Errors
    /// If its answer is not the workload's.
    pub fn run(&self) -> Result<()> {
        ensure!((self.algorithm)(black_box(self.argument)) == self.expected, "plain Rust gives another result");
        Ok(())
    }
}

fn narrow(value: i64) -> BigUint {
    value.unsigned_abs().into()
}

fn wide(value: U256) -> BigUint {
    BigUint::from_bytes_le(&value.to_le_bytes())
}

fn word(value: i64) -> U256 {
    U256::from(value.unsigned_abs())
}

fn fib(n: i64) -> i64 {
    if n < 2 { n } else { fib(n - 1) + fib(n - 2) }
}

fn collatz(mut n: i64) -> i64 {
    let mut steps = 0;
    while n != 1 {
        (n, steps) = (if n % 2 == 0 { n / 2 } else { 3 * n + 1 }, steps + 1);
    }
    steps
}

fn sorted_checksum(n: i64) -> i64 {
    let seeds = std::iter::successors(Some(42), |seed| Some((seed * 1_103_515_245 + 12345) % (1 << 31)));
    let numbers: Vec<i64> = seeds.skip(1).take(n as usize).collect();
    merge_sort(&numbers).iter().zip(1..).fold(0, |sum, (number, position)| sum.wrapping_add(number * position))
}

fn merge_sort(numbers: &[i64]) -> Vec<i64> {
    if numbers.len() < 2 {
        return numbers.to_vec();
    }
    let (left, right) = numbers.split_at(numbers.len() / 2);
    let (left, right) = (merge_sort(left), merge_sort(right));
    let (mut left, mut right, mut merged) = (left.as_slice(), right.as_slice(), Vec::with_capacity(numbers.len()));
    while let (Some(&a), Some(&b)) = (left.first(), right.first()) {
        merged.push(a.min(b));
        if a <= b { left = &left[1..] } else { right = &right[1..] }
    }
    merged.extend(left.iter().chain(right));
    merged
}

fn queens(n: i64, left: i64, rows: &mut Vec<i64>) -> i64 {
    if left == 0 {
        return 1;
    }
    let mut found = 0;
    for column in (1..=n).rev() {
        if rows.iter().rev().zip(1..).all(|(&queen, distance)| queen != column && (queen - column).abs() != distance) {
            rows.push(column);
            found += queens(n, left - 1, rows);
            rows.pop();
        }
    }
    found
}

fn power_chain(n: i64) -> U256 {
    let prime = black_box(U256::new(u128::MAX >> 1));
    (1..=n).rev().fold(U256::new(3), |x, n| {
        let (mut base, mut exponent, mut power) = (x + word(n), prime - 2, U256::ONE);
        while exponent != 0 {
            if exponent.as_u8() % 2 == 1 {
                power = power * base % prime;
            }
            (base, exponent) = (base * base % prime, exponent >> 1);
        }
        power
    })
}

fn trades(n: i64) -> U256 {
    let coin = U256::new(10u128.pow(18));
    let (mut x, mut y, mut sum) = (5000 * coin, 9_000_000 * coin, U256::ZERO);
    for n in (1..=n).rev() {
        let dx = word(n) * coin;
        (x, y) = (x + dx, y - dx * 997 * y / (x * 1000 + dx * 997));
        let product = x * y;
        let (mut root, mut next) = (product, (product >> 1u32) + 1);
        while next < root {
            (root, next) = (next, (product / next + next) >> 1);
        }
        sum += root;
    }
    sum
}

fn line(n: i64) -> String {
    black_box(format!("invoice number {}, amount due {}", n * 7919, n * n * 104_729))
}
