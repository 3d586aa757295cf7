//! The fields of each transaction, in the order of their serialization.

use aevm_abi::rlp;

use super::SignedTransaction;
use crate::encoding::{
    ACCOUNT, Bin, COMMITMENT, CONTRACT, Codec, Fields, Int, Key, ListOf, NAME, ORACLE, OneOf, OnlyIn, Saturating,
    record,
};
use crate::objects::{PackedVersion, PointerPair};
use crate::{Address, CtVersion, DecodeError, Hash, Id, Natural, Pointer};

/// When an oracle or a query ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ttl {
    /// So many blocks from now.
    Relative(Natural),
    /// At this height.
    Absolute(Natural),
}

impl Default for Ttl {
    fn default() -> Self {
        Self::Relative(Natural::ZERO)
    }
}

record! {
    /// Moves coins.
    #[derive(Default)]
    pub struct Spend: "spend transaction", tag 12; {
        /// Who pays and signs.
        sender: Address => Key<ACCOUNT>,
        /// An account, oracle or contract, or a name that points at one.
        recipient: Id => OneOf<{ ACCOUNT | NAME | ORACLE | CONTRACT }>,
        /// The coins moved.
        amount: Natural => Int,
        /// The fee.
        fee: Natural => Int,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
        /// The sender's next nonce.
        nonce: Natural => Int,
        /// Any bytes.
        payload: Vec<u8> => Bin,
    }
}

record! {
    /// Makes an account an oracle.
    #[derive(Default)]
    pub struct OracleRegister: "oracle register transaction", tag 22; {
        /// The account, which signs.
        account: Address => Key<ACCOUNT>,
        /// Its next nonce.
        nonce: Natural => Int,
        /// The type of questions.
        query_format: Vec<u8> => Bin,
        /// The type of answers.
        response_format: Vec<u8> => Bin,
        /// The least that a query must offer.
        query_fee: Natural => Int,
        /// When the oracle ends.
        oracle_ttl: Ttl => EitherTtl,
        /// The fee.
        fee: Natural => Int,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
        /// 0 for plain bytes, 1 for AEVM values, 3 for FATE values.
        abi: u64 => Saturating,
    }
}

record! {
    /// Asks an oracle.
    #[derive(Default)]
    pub struct OracleQuery: "oracle query transaction", tag 23; {
        /// Who asks and signs.
        sender: Address => Key<ACCOUNT>,
        /// Its next nonce.
        nonce: Natural => Int,
        /// The oracle or, from Iris on, a name that points at it.
        oracle: Id => OneOf<{ ORACLE | NAME }>,
        /// The question.
        query: Vec<u8> => Bin,
        /// What the oracle gets for answering.
        query_fee: Natural => Int,
        /// When an unanswered query ends.
        query_ttl: Ttl => EitherTtl,
        /// For how many blocks the answer is kept.
        response_ttl: Natural => RelativeTtl,
        /// The fee.
        fee: Natural => Int,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
    }
}

record! {
    /// Answers a query.
    #[derive(Default)]
    pub struct OracleResponse: "oracle response transaction", tag 24; {
        /// The oracle, which signs.
        oracle: Address => Key<ORACLE>,
        /// Its account's next nonce.
        nonce: Natural => Int,
        /// The query's 32-byte id.
        query_id: Vec<u8> => Bin,
        /// The answer.
        response: Vec<u8> => Bin,
        /// Must equal the query's.
        response_ttl: Natural => RelativeTtl,
        /// The fee.
        fee: Natural => Int,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
    }
}

record! {
    /// Lets an oracle live longer.
    #[derive(Default)]
    pub struct OracleExtend: "oracle extend transaction", tag 25; {
        /// The oracle, which signs.
        oracle: Address => Key<ORACLE>,
        /// Its account's next nonce.
        nonce: Natural => Int,
        /// The blocks added.
        extension: Natural => RelativeTtl,
        /// The fee.
        fee: Natural => Int,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
    }
}

record! {
    /// Claims a name, or bids for it.
    #[derive(Default)]
    pub struct NameClaim: "name claim transaction", tag 32,
    versions 1..=2, |claim| 1 + u64::from(claim.name_fee.is_some()); {
        /// Who claims and signs.
        account: Address => Key<ACCOUNT>,
        /// Its next nonce.
        nonce: Natural => Int,
        /// The name, in UTF-8.
        name: Vec<u8> => Bin,
        /// The salt of the commitment, or 0 for a bid.
        salt: Natural => Int,
        /// The bid. `None` makes version 1, the only one before Lima and invalid from then on.
        name_fee: Option<Natural> => OnlyIn<2, Int>,
        /// The fee.
        fee: Natural => Int,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
    }
}

record! {
    /// Commits to a name without showing it.
    #[derive(Default)]
    pub struct NamePreclaim: "name preclaim transaction", tag 33; {
        /// Who commits and signs.
        account: Address => Key<ACCOUNT>,
        /// Its next nonce.
        nonce: Natural => Int,
        /// See [`AsciiName::commitment`](crate::AsciiName::commitment).
        commitment: Hash => Key<COMMITMENT>,
        /// The fee.
        fee: Natural => Int,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
    }
}

record! {
    /// Renews a name and replaces its pointers.
    #[derive(Default)]
    pub struct NameUpdate: "name update transaction", tag 34,
    versions 1..=2, |update| Pointer::version_of(&update.pointers); {
        /// The owner, which signs.
        account: Address => Key<ACCOUNT>,
        /// Its next nonce.
        nonce: Natural => Int,
        /// The name's hash.
        name: Hash => Key<NAME>,
        /// For how many blocks the name lives from now.
        name_ttl: Natural => Int,
        /// The new pointers.
        pointers: Vec<Pointer> => ListOf<PointerPair>,
        /// For how long clients may cache the name.
        client_ttl: Natural => Int,
        /// The fee.
        fee: Natural => Int,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
    }
}

record! {
    /// Gives up a name.
    #[derive(Default)]
    pub struct NameRevoke: "name revoke transaction", tag 35; {
        /// The owner, which signs.
        account: Address => Key<ACCOUNT>,
        /// Its next nonce.
        nonce: Natural => Int,
        /// The name's hash.
        name: Hash => Key<NAME>,
        /// The fee.
        fee: Natural => Int,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
    }
}

record! {
    /// Hands a name to another account.
    #[derive(Default)]
    pub struct NameTransfer: "name transfer transaction", tag 36; {
        /// The owner, which signs.
        account: Address => Key<ACCOUNT>,
        /// Its next nonce.
        nonce: Natural => Int,
        /// The name's hash.
        name: Hash => Key<NAME>,
        /// The new owner, or a name that points at it.
        recipient: Id => OneOf<{ ACCOUNT | NAME }>,
        /// The fee.
        fee: Natural => Int,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
    }
}

record! {
    /// Deploys a contract and runs its `init`.
    #[derive(Default)]
    pub struct ContractCreate: "contract create transaction", tag 42; {
        /// Who creates and signs.
        owner: Address => Key<ACCOUNT>,
        /// Its next nonce.
        nonce: Natural => Int,
        /// The serialized container.
        code: Vec<u8> => Bin,
        /// The VM and ABI.
        ct_version: CtVersion => PackedVersion,
        /// The fee.
        fee: Natural => Int,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
        /// Coins that the owner puts down. Only the `dev` protocol ever pays them back.
        deposit: Natural => Int,
        /// The contract's first balance.
        amount: Natural => Int,
        /// The most gas that `init` may use.
        gas: Natural => Int,
        /// The price of one unit of gas.
        gas_price: Natural => Int,
        /// The call of `init`.
        call_data: Vec<u8> => Bin,
    }
}

record! {
    /// Calls a contract.
    pub struct ContractCall: "contract call transaction", tag 43; {
        /// Who calls and signs.
        caller: Address => Key<ACCOUNT>,
        /// Its next nonce.
        nonce: Natural => Int,
        /// The contract or, from Ceres on, a name that points at it.
        contract: Id => OneOf<{ CONTRACT | NAME }>,
        /// The contract's ABI: 1, which is the default, for the AEVM.
        abi: u64 => Saturating,
        /// The fee.
        fee: Natural => Int,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
        /// The coins sent along.
        amount: Natural => Int,
        /// The most gas that the call may use.
        gas: Natural => Int,
        /// The price of one unit of gas.
        gas_price: Natural => Int,
        /// The function's hash and arguments.
        call_data: Vec<u8> => Bin,
    }
}

impl Default for ContractCall {
    fn default() -> Self {
        Self {
            caller: Address::default(),
            nonce: Natural::ZERO,
            contract: Id::contract(Address::default()),
            abi: crate::objects::abi::AEVM,
            fee: Natural::ZERO,
            ttl: Natural::ZERO,
            amount: Natural::ZERO,
            gas: Natural::ZERO,
            gas_price: Natural::ZERO,
            call_data: Vec::new(),
        }
    }
}

record! {
    /// Disables a contract and pays out its deposit. It has no fee, and exists under the `dev` protocol only.
    #[derive(Default)]
    pub struct ContractDisable: "contract disable transaction", tag 44; {
        /// The contract's creator, which signs.
        owner: Address => Key<ACCOUNT>,
        /// Its next nonce.
        nonce: Natural => Int,
        /// The contract.
        contract: Address => Key<CONTRACT>,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
    }
}

record! {
    /// Makes an account generalized: deploys a contract that authenticates it from then on.
    #[derive(Default)]
    pub struct GaAttach: "attach transaction", tag 80; {
        /// The account, which signs for the last time.
        owner: Address => Key<ACCOUNT>,
        /// Its next nonce.
        nonce: Natural => Int,
        /// The serialized container.
        code: Vec<u8> => Bin,
        /// The hash of the authentication function.
        auth_fun: Vec<u8> => Bin,
        /// The VM and ABI.
        ct_version: CtVersion => PackedVersion,
        /// The fee.
        fee: Natural => Int,
        /// The last height at which the transaction is valid, or 0 for any.
        ttl: Natural => Int,
        /// The most gas that `init` may use.
        gas: Natural => Int,
        /// The price of one unit of gas.
        gas_price: Natural => Int,
        /// The call of `init`.
        call_data: Vec<u8> => Bin,
    }
}

record! {
    /// Authenticates a generalized account for an inner transaction.
    pub struct GaMeta: "meta transaction", tag 81, versions 1..=2, |meta| 1 + u64::from(meta.ttl.is_none()); {
        /// The generalized account.
        account: Address => Key<ACCOUNT>,
        /// The call of its authentication function.
        auth_data: Vec<u8> => Bin,
        /// The ABI of its contract.
        abi: u64 => Saturating,
        /// The fee.
        fee: Natural => Int,
        /// The most gas that authentication may use.
        gas: Natural => Int,
        /// The price of one unit of gas.
        gas_price: Natural => Int,
        /// Its own TTL before Iris; `None`, which makes version 2, from then on.
        ttl: Option<Natural> => OnlyIn<1, Int>,
        /// The transaction, with nonce 0 and without this account's signature.
        inner: Box<SignedTransaction> => super::Enclosed,
    }
}

record! {
    /// Pays the fee and gas of another's transaction.
    pub struct PayingFor: "paying-for transaction", tag 82; {
        /// Who pays and signs.
        payer: Address => Key<ACCOUNT>,
        /// Its next nonce.
        nonce: Natural => Int,
        /// The fee of this wrapper alone.
        fee: Natural => Int,
        /// The transaction; see [`Keypair::sign_for_payer`](crate::Keypair::sign_for_payer).
        inner: Box<SignedTransaction> => super::Enclosed,
    }
}

/// A kind and a number.
struct EitherTtl;

impl Codec<Ttl> for EitherTtl {
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<Ttl, DecodeError> {
        let kind = fields.next(field, "has a kind other than 0 and 1", |item| item.u64().filter(|&kind| kind <= 1))?;
        Int::read(fields, field).map(if kind == 0 { Ttl::Relative } else { Ttl::Absolute })
    }

    fn write(ttl: &Ttl, out: &mut Vec<u8>, version: u64) {
        let (Ttl::Relative(value) | Ttl::Absolute(value)) = ttl;
        rlp::put_u64(out, matches!(ttl, Ttl::Absolute(_)).into());
        Int::write(value, out, version);
    }
}

/// The kind 0 and a number.
struct RelativeTtl;

impl Codec<Natural> for RelativeTtl {
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<Natural, DecodeError> {
        match EitherTtl::read(fields, field)? {
            Ttl::Relative(blocks) => Ok(blocks),
            Ttl::Absolute(_) => Err(fields.error(field, "is not relative")),
        }
    }

    fn write(blocks: &Natural, out: &mut Vec<u8>, version: u64) {
        EitherTtl::write(&Ttl::Relative(blocks.clone()), out, version);
    }
}
