//! Transactions, state roots and durable state of an æternity chain that runs AEVM and FATE contracts.
//!
//! This is the crate that a node embeds. Start at [`Chain`]; `examples/node.rs` shows a whole round. [`blockchain`]
//! adds headers, rewards and branches.
//!
//! ```
//! use aevm_chain::{Chain, Engine, Env, Id, Keypair, Natural, Protocol, Spend, Transaction};
//!
//! let (alice, bob) = (Keypair::from_seed(&[1; 32]), [2; 32]);
//! let mut chain = Chain::in_memory(Engine::default());
//! chain.mint(&alice.address(), &Natural::new(10u128.pow(18)))?;
//!
//! let env = Env::new(Protocol::Ceres, 1);
//! let (sender, recipient) = (alice.address(), Id::account(bob));
//! let spend = Spend { sender, recipient, amount: 5.into(), nonce: 1.into(), ..Spend::default() };
//! let signed = alice.sign_hash(Transaction::from(spend).with_minimum_fee(&env), &env)?;
//! chain.apply_block(&env, &[signed])?;
//! assert_eq!(chain.account(&bob)?.map(|account| account.balance), Some(5.into()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Bad news comes in three types. An [`InvalidTransaction`] changes nothing. A [`ContractFailure`] is part of a valid
//! transaction's [`Receipt`], and has been paid for. A [`StorageError`] says nothing about the transaction.

mod ascii_name;
mod block;
pub mod blockchain;
mod chain;
mod delegation;
mod encoding;
mod env;
mod error;
mod history;
mod id;
mod key;
pub mod limits;
mod machine;
mod natural;
mod objects;
mod proof;
mod rules;
mod signature;
mod stack;
mod state;
mod storage;
mod transaction;
mod trie;

pub use aevm_abi::{self as abi, Address, Hash, Protocol, U256, VmVersion};
pub use aevm_jit::{Engine, EngineKind};
pub use aevm_vm::{Log, Outcome, Status, Step, Tracer, fate};

pub use self::ascii_name::AsciiName;
pub use self::block::{AppliedBlock, Schedule};
pub use self::chain::{Chain, Change};
pub use self::delegation::Delegation;
pub use self::env::Env;
pub use self::error::{BlockError, DecodeError, InvalidTransaction, StorageError, TransactionError, Unsupported};
pub use self::history::{History, Version};
pub use self::id::{Id, IdKind, contract_address, interaction_id};
pub use self::natural::Natural;
use self::objects::Commitment;
pub use self::objects::{
    Account, Auction, Authenticator, Call, Contract, ContractFailure, CtVersion, Name, Oracle, Pointee, Pointer, Query,
    ReturnType,
};
pub use self::proof::{Proof, ProofError};
pub use self::rules::{Message, Receipt};
pub use self::state::{Roots, Tree};
pub use self::storage::{DiskOptions, FORMAT_VERSION};
pub use self::transaction::{
    ChannelTransaction, ContractCall, ContractCreate, ContractDisable, GaAttach, GaMeta, Keypair, NameClaim,
    NamePreclaim, NameRevoke, NameTransfer, NameUpdate, OracleExtend, OracleQuery, OracleRegister, OracleResponse,
    PayingFor, SignedTransaction, Spend, Transaction, Ttl,
};
