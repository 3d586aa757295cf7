//! What the VM needs from the chain around it.

mod vm128;

use std::sync::Arc;

use aevm_abi::{Address, Container, Hash, U256, VmVersion};

pub use vm128::{AuthTx, BaseTx, Name};

use crate::{Contract, Pointee, limits::UNPRICED_WORDS};

/// The state outside a running contract.
///
/// No method reports a storage failure: a host that can fail remembers it and discards the outcome. The VM writes as
/// it goes, so whoever calls [`execute`](crate::execute) rolls back unless the outcome is ok.
pub trait Host {
    /// An account's balance modulo 2^256; 0 if there is no such account.
    fn balance(&mut self, account: &Address) -> U256;

    /// False only for an account that has the non-payable flag.
    fn is_payable(&mut self, account: &Address) -> bool;

    /// The hash of the key block at `height`, which is the current one or one of the 256 before it.
    fn block_hash(&mut self, height: u64) -> Hash;

    /// The contract at `address`, as the running contract `asker` sees it.
    fn contract(&mut self, address: &Address, asker: &Address) -> Deployed;

    /// Starts a remote call: raises the nonce of `caller`, and moves `value`, which it has, to `callee`.
    fn begin_call(&mut self, caller: &Address, callee: &Address, value: U256);

    /// Ends the remote call that began last, whatever came of it.
    fn end_call(&mut self) {}

    /// Whether the chain has a contract at `address`, if `asker` runs in a state channel and so calls other ones.
    fn is_contract_outside_channel(&mut self, _address: &Address, _asker: &Address) -> Option<bool> {
        None
    }

    /// The value under `key` in a contract's store.
    fn store_get(&mut self, contract: &Address, key: &[u8]) -> Option<&[u8]>;

    /// Writes to a contract's store. An empty value deletes the key.
    fn store_put(&mut self, contract: &Address, key: &[u8], value: &[u8]);

    /// Shows `visit` the whole key and the value of each entry whose key is longer than `prefix` and starts with it,
    /// in key order, until it returns false.
    fn store_scan(&mut self, contract: &Address, prefix: &[u8; 32], visit: &mut dyn FnMut(&[u8], &[u8]) -> bool);

    /// Applies the transaction that a primop of `contract` stands for, in the reference's order: TTL, building the
    /// transaction, its size and rent gas against `gas`, the delegation signature, the transaction's own rules.
    ///
    /// # Errors
    /// If any of these fails.
    fn apply(&mut self, contract: &Address, action: Action<'_>, gas: u64) -> Result<Applied, Refusal>;

    /// Marks the present state. Marks nest.
    fn snapshot(&mut self) -> usize;

    /// Undoes every change since `snapshot` was taken.
    fn rollback(&mut self, snapshot: usize);

    /// The words of unpriced work that a call may cause, besides one for each unit of its gas. Asked once, by
    /// [`execute`](crate::execute). It decides only which calls are [stopped](crate::Outcome::limit), never a result.
    fn unpriced_words(&mut self) -> u64 {
        UNPRICED_WORDS
    }

    /// The words of such work that the host has done since it was last asked, and that the VM cannot see: going past
    /// deleted entries in a scan, say. Asked after each scan and each primop that may have used the host.
    fn take_unpriced_work(&mut self) -> u64 {
        0
    }

    /// The gas after whose use a call is stopped at [`Limit::Gas`](crate::limits::Limit::Gas), however much it was
    /// offered. Asked once, by [`execute`](crate::execute). A call that is offered more runs on no fast tier.
    fn gas_ceiling(&mut self) -> u64 {
        u64::MAX
    }

    /// The oracle of this account.
    fn oracle(&mut self, _oracle: &Address) -> Option<Oracle> {
        None
    }

    /// A query to an oracle.
    fn oracle_query(&mut self, _oracle: &Address, _query: &Hash) -> Option<OracleQuery> {
        None
    }

    /// The first pointer with `key` of a name, given as the contract spelt it. The VM itself deals with text that has
    /// no dot.
    fn resolve_name(&mut self, _name: &[u8], _key: &[u8]) -> Pointer {
        Pointer::Missing
    }

    /// As [`Self::resolve_name`], for the stock VMs.
    ///
    /// # Errors
    /// If the name is not UTF-8, or a commitment lies at its hash.
    fn try_resolve_name(&mut self, name: &[u8], key: &[u8]) -> Result<Pointer, Refusal> {
        Ok(self.resolve_name(name, key))
    }

    /// As [`Self::apply`], for VM 128: delegation signatures have the Ceres form.
    ///
    /// # Errors
    /// As there.
    fn apply_with_ceres_signatures(
        &mut self,
        contract: &Address,
        action: Action<'_>,
        gas: u64,
    ) -> Result<Applied, Refusal> {
        self.apply(contract, action, gas)
    }

    /// VM 128: a name, given as the contract spelt it.
    fn name(&mut self, _name: &[u8]) -> Option<Name> {
        None
    }

    /// VM 128: the fee of the transaction that runs the code.
    fn fee(&mut self) -> U256 {
        U256::ZERO
    }

    /// VM 128: the network's id.
    fn network_id(&mut self) -> &[u8] {
        &[]
    }

    /// VM 128: the transaction under authentication. Asked only during one.
    fn auth_tx(&mut self) -> Option<AuthTx> {
        None
    }

    /// VM 128: the stored container of the contract that [`Self::contract`] finds.
    fn contract_code(&mut self, _address: &Address, _asker: &Address) -> Option<Vec<u8>> {
        None
    }

    /// VM 128: the runnable form of a container that a contract wants to create. Worth caching.
    fn prepare_code(&mut self, code: &[u8]) -> Option<Arc<Contract>> {
        Some(Arc::new(Contract::new(&Container::decode(code).ok()?, VmVersion::Vm128)))
    }

    /// VM 128: readies a new address for the `init` of the container `code`. Raises the nonce of `creator`, and moves
    /// `value`, which it has, to that address.
    ///
    /// # Errors
    /// If the chain does not allow the contract.
    fn begin_create(
        &mut self,
        _creator: &Address,
        _code: &[u8],
        _calldata: &[u8],
        _value: U256,
    ) -> Result<Address, Refusal> {
        Err(Refusal::Rejected("this host cannot create contracts"))
    }

    /// VM 128: makes `address` a contract, after its `init` has written its store.
    fn finish_create(&mut self, _creator: &Address, _code: &[u8], _address: &Address) {}
}

/// What stands at a contract address.
#[derive(Clone, Debug)]
pub enum Deployed {
    /// No contract.
    Missing,
    /// A contract that the AEVM cannot call, such as a FATE one.
    Foreign,
    /// An AEVM contract.
    Aevm {
        /// Its code and types.
        contract: Arc<Contract>,
        /// Its owner.
        creator: Address,
    },
}

/// A registered oracle.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Oracle {
    /// 0 for plain strings, 1 for the AEVM, 3 for FATE.
    pub abi: u16,
    /// For ABI 1, an encoded typerep.
    pub query_format: Vec<u8>,
    /// For ABI 1, an encoded typerep.
    pub response_format: Vec<u8>,
    /// Modulo 2^256.
    pub query_fee: U256,
    /// The last height at which it can be used, modulo 2^256.
    pub expires: U256,
}

/// A query to an oracle, with its parts as the chain stores them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OracleQuery {
    /// The question.
    pub question: Vec<u8>,
    /// The answer, once given.
    pub answer: Option<Vec<u8>>,
}

/// The result of looking up a name's pointer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pointer {
    /// The name is invalid, unknown or revoked, or has no such key.
    Missing,
    /// An id of any kind.
    Id(Address),
    /// Raw data.
    Data(Vec<u8>),
}

/// A lifetime, as a contract gave it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ttl {
    /// Blocks from now.
    Relative(U256),
    /// A height.
    Absolute(U256),
}

/// How a primop names a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NameRef<'a> {
    /// By hash, in VM 1, 3 and 4.
    Hash(Hash),
    /// As text, from VM 6.
    Text(&'a [u8]),
}

/// The transaction that a primop asks for. Formats, questions and answers are already encoded for the oracle's ABI.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields are the transaction's own")]
pub enum Action<'a> {
    Spend {
        recipient: Address,
        amount: U256,
    },
    OracleRegister {
        account: Address,
        signature: [u8; 64],
        query_fee: U256,
        ttl: Ttl,
        query_format: &'a [u8],
        response_format: &'a [u8],
    },
    OracleQuery {
        oracle: Address,
        question: &'a [u8],
        fee: U256,
        query_ttl: Ttl,
        response_ttl: Ttl,
    },
    OracleRespond {
        oracle: Address,
        query: Hash,
        signature: [u8; 64],
        answer: &'a [u8],
    },
    OracleExtend {
        oracle: Address,
        signature: [u8; 64],
        ttl: Ttl,
    },
    NamePreclaim {
        account: Address,
        commitment: Hash,
        signature: [u8; 64],
    },
    /// Without a `name_fee` this is version 1 of the transaction.
    NameClaim {
        account: Address,
        name: &'a [u8],
        salt: U256,
        name_fee: Option<U256>,
        signature: [u8; 64],
    },
    /// VM 128 only. What is `None` stays as it is.
    NameUpdate {
        account: Address,
        name: &'a [u8],
        ttl: Option<Ttl>,
        client_ttl: Option<U256>,
        pointers: Option<&'a [(Vec<u8>, Pointee)]>,
        signature: [u8; 64],
    },
    NameTransfer {
        from: Address,
        to: Address,
        name: NameRef<'a>,
        signature: [u8; 64],
    },
    NameRevoke {
        account: Address,
        name: NameRef<'a>,
        signature: [u8; 64],
    },
}

/// An [`Action`] that took effect.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Applied {
    /// Its gas for size and rent, at most what was offered.
    pub gas: u64,
    /// The new oracle or query; otherwise zeros.
    pub id: Hash,
}

/// Why an [`Action`] did not take effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// The recipient has the non-payable flag.
    NotPayable,
    /// The call runs in a state channel.
    OffChain,
    /// Its size and rent cost more gas than was offered.
    OutOfGas,
    /// Any other reason. The error does not say which; a tracer is told this text.
    Rejected(&'static str),
}
