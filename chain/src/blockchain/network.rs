//! All that a chain of blocks starts from.

use std::sync::Arc;

use aevm_vm::fate::LimaMapOrders;
use num_bigint::BigUint;

use super::{KeyHeader, NetworkError};
use crate::encoding::{Bin, Codec, Fields, Fixed, Int, ListOf, Object, Serialized, Small, item_codec, record};
use crate::limits::MAX_REWARD_DELAY;
use crate::{Address, CtVersion, DecodeError, Hash, Natural, Protocol, U256};

/// The shares of a reward that there are.
pub(super) const ALL_SHARES: u64 = 1000;

const GENESIS_PREV_HASH: Hash = [
    0x9e, 0x4f, 0x59, 0x39, 0x31, 0x88, 0xf5, 0xe5, 0xd3, 0xdc, 0x2c, 0xa7, 0x4f, 0x97, 0x75, 0x2a, 0x95, 0xb0, 0x0d,
    0xa0, 0xc4, 0x3d, 0x9c, 0xb3, 0x5f, 0x6a, 0xfa, 0x85, 0x3b, 0x5d, 0x03, 0xaa,
];

// These tags are this crate's own. No node knows them.
record! {
    /// A network's settings, genesis and hard forks.
    #[non_exhaustive]
    pub struct Network: "network", tag 9000; {
        /// The text that goes before everything signed.
        id: String => Text,
        /// How many key blocks later a reward is paid. At least 2.
        reward_delay: u64 => Small,
        /// The target in the genesis block.
        genesis_target: u32 => Narrow,
        /// The balances in the genesis block.
        genesis_accounts: Vec<(Address, Natural)> => ListOf<Pair<Fixed<32>, Int>>,
        /// Who takes a part of every reward.
        beneficiaries: Vec<Beneficiary> => ListOf<Serialized>,
        /// The protocols after Roma, by rising height.
        forks: Vec<Fork> => ListOf<Serialized>,
        /// See [`Env::name_claim_bid_timeout`](crate::Env::name_claim_bid_timeout).
        name_claim_bid_timeout: Option<u64> => Optional,
        /// See [`Env::lima_map_orders`](crate::Env::lima_map_orders).
        lima_map_orders: Option<Arc<LimaMapOrders>> => MapOrders,
        /// The difficulty of every key block, whatever its target, as a development node has it.
        fixed_difficulty: Option<u64> => Optional,
    }
}

record! {
    /// An account that takes a part of every reward.
    pub struct Beneficiary: "protocol beneficiary", tag 9001; {
        /// The account.
        account: Address => Fixed<32>,
        /// Its part, in thousandths.
        shares: u64 => Small,
        /// The first protocol in which it takes that. None does before Fortuna.
        from: Protocol => Version,
        /// The last.
        to: Protocol => Version,
    }
}

record! {
    /// The start of a protocol.
    #[non_exhaustive]
    pub struct Fork: "hard fork", tag 9002; {
        /// The protocol.
        protocol: Protocol => Version,
        /// The height of its first key block.
        height: u64 => Small,
        /// The new coins that this block hands out.
        accounts: Vec<(Address, Natural)> => ListOf<Pair<Fixed<32>, Int>>,
        /// The contracts that it creates.
        contracts: Vec<ForkContract> => ListOf<Serialized>,
    }
}

record! {
    /// A contract that the all-zero account creates at a hard fork.
    pub struct ForkContract: "contract of a hard fork", tag 9003; {
        /// The address that it must get.
        address: Address => Fixed<32>,
        /// The creator's nonce.
        nonce: Natural => Int,
        /// Its first balance, in new coins.
        amount: Natural => Int,
        /// The VM and ABI.
        ct_version: CtVersion => crate::objects::PackedVersion,
        /// The serialized container.
        code: Vec<u8> => Bin,
        /// The call of `init`.
        call_data: Vec<u8> => Bin,
    }
}

impl Fork {
    /// A fork that hands out and creates nothing.
    pub fn new(protocol: Protocol, height: u64) -> Self {
        Self { protocol, height, accounts: Vec::new(), contracts: Vec::new() }
    }
}

impl Network {
    /// A network with Ceres from height 1, the public networks' reward delay, and no accounts or beneficiaries.
    pub fn new(id: impl Into<String>) -> Self {
        Self {
            id: id.into(),
            reward_delay: 180,
            genesis_target: 0x2100_ffff,
            genesis_accounts: Vec::new(),
            beneficiaries: Vec::new(),
            forks: vec![Fork::new(Protocol::Ceres, 1)],
            name_claim_bid_timeout: None,
            lima_map_orders: None,
            fixed_difficulty: None,
        }
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    ///
    /// # Errors
    /// If it is malformed, or of a later version.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::decode(bytes)
    }

    /// A serialization of this crate's own, which has a version.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.encode()
    }

    /// The protocol in force at `height`.
    pub fn protocol_at(&self, height: u64) -> Protocol {
        self.forks.iter().rfind(|fork| fork.height <= height).map_or(Protocol::Roma, |fork| fork.protocol)
    }

    /// The difficulty of a key block with this target. `None` if it would not fit 256 bits, which no miner can reach.
    pub fn difficulty(&self, target: u32) -> Option<U256> {
        if let Some(fixed) = self.fixed_difficulty {
            return Some(fixed.into());
        }
        let (exponent, significand) = (target >> 24, target & 0xff_ffff);
        let threshold = BigUint::from(significand) << (8 * exponent.checked_sub(3)?);
        let difficulty: BigUint = (significand != 0).then(|| (BigUint::from(0xffff_u32) << 264) / threshold)?;
        (difficulty.bits() <= 256).then(|| Natural::from(difficulty).to_word())
    }

    pub(super) fn genesis(&self, state_hash: Hash) -> KeyHeader {
        KeyHeader {
            protocol: Protocol::Roma,
            height: 0,
            prev_hash: GENESIS_PREV_HASH,
            prev_key_hash: Hash::default(),
            state_hash,
            miner: Address::default(),
            beneficiary: Address::default(),
            target: self.genesis_target,
            pow: [0; 42],
            nonce: 0,
            time: 0,
            info: None,
        }
    }

    pub(super) fn beneficiaries_in(&self, protocol: Protocol) -> impl Iterator<Item = &Beneficiary> + Clone {
        let takes_part =
            move |it: &&Beneficiary| protocol >= Protocol::Fortuna && (it.from..=it.to).contains(&protocol);
        self.beneficiaries.iter().filter(takes_part)
    }

    /// Makes sure that the rules have a meaning for it. [`Blockchain::open`](super::Blockchain::open) does so too.
    ///
    /// # Errors
    /// If they do not.
    pub fn check(&self) -> Result<(), NetworkError> {
        let ensure =
            |holds: bool, rule: &str| holds.then_some(()).ok_or_else(|| NetworkError(format!("the network's {rule}")));
        let delays = 2..=MAX_REWARD_DELAY;
        ensure(delays.contains(&self.reward_delay), &format!("reward delay must be from 2 to {MAX_REWARD_DELAY}"))?;
        ensure(self.difficulty(self.genesis_target).is_some(), "genesis target is too small to have a difficulty")?;
        ensure(are_distinct(self.genesis_accounts.iter().map(|(address, _)| address)), "genesis has an account twice")?;
        let starts = std::iter::once((Protocol::Roma, 0)).chain(self.forks.iter().map(|it| (it.protocol, it.height)));
        let is_rising = starts.is_sorted_by(|before, after| before.0 < after.0 && before.1 < after.1);
        ensure(is_rising, "forks must rise in protocol and in height, after Roma at height 0")?;
        Protocol::ALL.iter().try_for_each(|&protocol| {
            let beneficiaries = self.beneficiaries_in(protocol);
            let shares = beneficiaries.clone().fold(0, |sum, it| it.shares.saturating_add(sum));
            ensure(shares <= ALL_SHARES, &format!("beneficiaries have more than {ALL_SHARES} shares in {protocol}"))?;
            ensure(
                are_distinct(beneficiaries.map(|it| &it.account)),
                &format!("beneficiaries have an account twice in {protocol}"),
            )
        })
    }

    /// Makes sure that it is the network of a stored chain.
    pub(super) fn check_same_as(&self, stored: &Self) -> Result<(), NetworkError> {
        let difference = if self == stored {
            return Ok(());
        } else if self.id != stored.id {
            format!("{:?}, not {:?}", stored.id, self.id)
        } else if (&self.genesis_accounts, self.genesis_target) != (&stored.genesis_accounts, stored.genesis_target) {
            format!("{:?} with another genesis", self.id)
        } else if self.forks != stored.forks {
            format!("{:?} with other hard forks", self.id)
        } else {
            format!("{:?} with other settings", self.id)
        };
        Err(NetworkError(format!("the stored chain is of the network {difference}")))
    }

    /// Puts its lists in one order, so that two descriptions of one network are equal.
    pub(super) fn sort(&mut self) {
        self.genesis_accounts.sort();
        self.beneficiaries.sort_by_key(|it| (it.account, it.from));
        for fork in &mut self.forks {
            fork.accounts.sort();
            fork.contracts.sort_by(|one, other| one.nonce.cmp(&other.nonce));
        }
        self.lima_map_orders.take_if(|orders| orders.is_empty());
    }
}

fn are_distinct<'a>(mut addresses: impl Iterator<Item = &'a Address>) -> bool {
    let mut seen = std::collections::HashSet::new();
    addresses.all(|address| seen.insert(address))
}

item_codec!(Text for String, "is not UTF-8",
    |item| String::from_utf8(item.bytes()?.to_vec()).ok(),
    |value, out| aevm_abi::rlp::put_bytes(out, value.as_bytes()));
item_codec!(Narrow for u32, "is not an integer below 2^32",
    |item| item.u64()?.try_into().ok(),
    |value, out| aevm_abi::rlp::put_u64(out, (*value).into()));
item_codec!(Version for Protocol, "is no known protocol",
    |item| Protocol::from_number(item.u64()?),
    |value, out| aevm_abi::rlp::put_u64(out, value.number().into()));

struct Pair<A, B>(std::marker::PhantomData<(A, B)>);

impl<T, U, A: Codec<T>, B: Codec<U>> Codec<(T, U)> for Pair<A, B> {
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<(T, U), DecodeError> {
        Ok((A::read(fields, field)?, B::read(fields, field)?))
    }

    fn write((first, second): &(T, U), out: &mut Vec<u8>, version: u64) {
        A::write(first, out, version);
        B::write(second, out, version);
    }
}

struct Optional;

impl Codec<Option<u64>> for Optional {
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<Option<u64>, DecodeError> {
        Ok(ListOf::<Small>::read(fields, field)?.pop())
    }

    fn write(value: &Option<u64>, out: &mut Vec<u8>, version: u64) {
        ListOf::<Small>::write(&Vec::from_iter(*value), out, version);
    }
}

struct MapOrders;

impl Codec<Option<Arc<LimaMapOrders>>> for MapOrders {
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<Option<Arc<LimaMapOrders>>, DecodeError> {
        let pairs = ListOf::<Pair<Bin, Bin>>::read(fields, field)?;
        Ok((!pairs.is_empty()).then(|| Arc::new(pairs.into_iter().collect())))
    }

    fn write(orders: &Option<Arc<LimaMapOrders>>, out: &mut Vec<u8>, version: u64) {
        let pairs = orders.iter().flat_map(|orders| LimaMapOrders::clone(orders));
        ListOf::<Pair<Bin, Bin>>::write(&pairs.collect(), out, version);
    }
}
