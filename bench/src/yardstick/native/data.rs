//! The workloads on big integers, maps and records, with `num-bigint` and the standard collections.

use std::{cmp::Reverse, collections::BTreeMap, sync::LazyLock};

use num_bigint::BigUint;

const MODULUS: &str = "\
    15104659416306126898022477600576625225839632399341482422868277311011776516768574817610512886860013873275\
    11181458562808612217158504789412399370469198096189047739673700795773858616692647405519167758546810698363\
    61142945806537567420399956484561531590502977575624189731372231912244785600367112948323549204411546063";

pub(super) fn inverse_of_factorial(n: i64) -> BigUint {
    static PARSED: LazyLock<BigUint> = LazyLock::new(|| MODULUS.parse().expect("the modulus is a number"));
    let (modulus, factorial) = (&*PARSED, (2..=n as u64).rev().product::<BigUint>());
    let (mut base, mut exponent, mut power) = (factorial % modulus, modulus - 2u32, BigUint::from(1u32));
    while exponent != BigUint::ZERO {
        if exponent.bit(0) {
            power = power * &base % modulus;
        }
        base = &base * &base % modulus;
        exponent >>= 1;
    }
    power
}

pub(super) fn tallies(n: i64) -> i64 {
    let mut counts: BTreeMap<i64, i64> = BTreeMap::new();
    for seed in std::iter::successors(Some(7), |seed| Some(seed * 75 % 65537)).skip(1).take(n as usize) {
        *counts.entry(seed % 1021).or_default() += 1;
    }
    let mut thinned = counts.clone();
    for key in (0..=1020).rev().step_by(3) {
        thinned.remove(&key);
    }
    let mut grid: BTreeMap<(i64, i64), BTreeMap<i64, bool>> = BTreeMap::new();
    for n in (1..=n / 4).rev() {
        grid.entry((n % 13, n % 7)).or_default().insert(n, true);
    }
    let mut names: BTreeMap<String, i64> = BTreeMap::new();
    for i in 1..=n / 8 {
        *names.entry((i * i % 389).to_string()).or_default() += i;
    }
    let weight: i64 = thinned.values().zip(1..).map(|(count, position)| count * position).sum();
    let cell_size = |n: i64| grid.get(&(n % 17, n % 7)).map_or(0, |cell| cell.len() as i64);
    let probed: i64 = (1..=n / 2).rev().map(|n| counts.get(&n).copied().unwrap_or_else(|| cell_size(n))).sum();
    weight + probed + names.len() as i64 + names.get("1").copied().unwrap_or(0)
}

#[derive(Clone, Copy)]
enum Kind {
    Market,
    Limit(i64),
    Stop(i64, i64),
}

#[derive(Clone, Copy)]
struct Order {
    id: i64,
    buys: bool,
    kind: Kind,
    size: i64,
    filled: i64,
}

pub(super) fn auctions(n: i64) -> i64 {
    let orders: Vec<Order> = (1..=n).map(order).collect();
    [95, 100, 105].into_iter().map(|price| auction(&orders, price)).sum()
}

fn order(id: i64) -> Order {
    let kind = match id % 4 {
        0 => Kind::Market,
        1 => Kind::Stop(90 + id % 17, 85 + id % 29),
        _ => Kind::Limit(88 + id % 23),
    };
    Order { id, buys: id % 3 == 0, kind, size: 1 + id * 37 % 50, filled: 0 }
}

fn quote(order: &Order, price: i64) -> Option<i64> {
    match order.kind {
        Kind::Market => Some(price),
        Kind::Limit(limit) => ((limit >= price) == order.buys).then_some(limit),
        Kind::Stop(trigger, low) => (price >= trigger).then_some(low),
    }
}

fn auction(orders: &[Order], price: i64) -> i64 {
    let live = orders.iter().filter_map(|order| Some((Order { filled: order.size, ..*order }, quote(order, price)?)));
    let (mut bids, asks): (Vec<_>, Vec<_>) = live.partition(|(order, _)| order.buys);
    bids.sort_by_key(|&(_, price)| Reverse(price));
    let (mut volume, mut value, mut best) = (0, 0, None);
    for (order, price) in bids.iter().chain(asks.iter().rev()) {
        volume += order.filled;
        value += order.filled * price;
        if best.is_none_or(|(_, size)| size < order.filled) {
            best = Some((order.id, order.filled));
        }
    }
    let spread: i64 = bids.iter().zip(&asks).map(|((_, bid), (_, ask))| bid - ask).sum();
    volume + value + spread + best.map_or(0, |(id, _)| id)
}
