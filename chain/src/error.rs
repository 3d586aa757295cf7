//! The kinds of bad news. A contract that fails is not among them: see [`ContractFailure`](crate::ContractFailure).

use std::io;
use std::path::PathBuf;

use aevm_vm::limits::Limit;

use crate::{Natural, limits};

/// Why a transaction was not applied. The state is as it was before.
#[derive(Debug, thiserror::Error)]
pub enum TransactionError {
    /// The reference would leave it out of every block.
    #[error("invalid transaction: {0}")]
    Invalid(#[from] InvalidTransaction),
    /// The reference may accept it, but this crate cannot tell what it does.
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
    /// The transaction is not to blame.
    #[error(transparent)]
    Storage(#[from] StorageError),
}

/// Why a block was not applied. The state is as it was before.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BlockError {
    /// The first transaction that could not be applied. Never a storage error.
    #[error("transaction {index} of the block: {error}")]
    Transaction {
        /// Its position in the block, from 0.
        index: usize,
        /// What is wrong with it.
        error: TransactionError,
    },
    /// The transactions declare or use more gas than the block holds.
    #[error("the block's transactions take at least {gas} gas, but the limit is {limit}")]
    GasLimit {
        /// What they declare together, or else what they had used when the limit was passed.
        gas: Natural,
        /// [`Env::block_gas_limit`](crate::Env::block_gas_limit).
        limit: u64,
    },
    /// The block is not to blame.
    #[error(transparent)]
    Storage(#[from] StorageError),
}

impl BlockError {
    pub(crate) fn at(index: usize, error: impl Into<TransactionError>) -> Self {
        match error.into() {
            TransactionError::Storage(error) => Self::Storage(error),
            error => Self::Transaction { index, error },
        }
    }
}

/// A part of æternity that this crate leaves out, or a transaction that would hurt the node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unsupported {
    /// No transaction is refused for this any more.
    #[error("not supported: FATE contracts and oracles")]
    Fate,
    /// No transaction is refused for this any more.
    #[error("not supported: state channels")]
    StateChannel,
    /// The transaction offers more than [`limits::MAX_GAS`], and its code reads or burns that gas.
    #[error("not supported: a call that is offered more than {} gas, and reads or burns it", limits::MAX_GAS)]
    TooMuchGas,
    /// The transaction asks for more time or memory than a limit of the engine allows, where the reference has none.
    /// For [`Limit::UnpricedWork`], raising [`Env::unpriced_reserve`](crate::Env::unpriced_reserve) lets it through.
    #[error("not supported: {0}")]
    PastLimit(Limit),
    /// What the reference answers is not known, or depends on the release of its runtime.
    #[error("not supported: {0}")]
    Unspecified(&'static str),
}

/// Why the state could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StorageError {
    /// Another process, or another [`Chain`](crate::Chain) in this one, has the file open.
    #[error("the state in {} is in use by another writer", .0.display())]
    InUse(PathBuf),
    /// The file is something else.
    #[error("{} is not an aevm state file", .0.display())]
    Foreign(PathBuf),
    /// A later release wrote the file.
    #[error("{} has storage format {found}, but this release reads only formats up to {supported}", path.display())]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// Its format version.
        found: u32,
        /// The newest version that this release reads.
        supported: u32,
    },
    /// The end of the file is missing.
    #[error("{} is truncated: it has {found} bytes of at least {expected}", path.display())]
    Truncated {
        /// The file.
        path: PathBuf,
        /// Its length.
        found: u64,
        /// The length that it had.
        expected: u64,
    },
    /// The state holds something that was never written to it.
    #[error("the state is corrupt: {0}")]
    Corrupt(String),
    /// The version lies further back than the [history](crate::Chain::set_history) reaches, was rolled back, or is
    /// another chain's.
    #[error("the state at depth {} is not kept", .0.depth())]
    Forgotten(crate::Version),
    /// The operating system refused.
    #[error("cannot use {}: {error}", path.display())]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        error: io::Error,
    },
}

impl StorageError {
    #[cold]
    pub(crate) fn corrupt(what: impl ToString) -> Self {
        Self::Corrupt(what.to_string())
    }
}

/// Bytes that are not the object they should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the field `{field}` of the {object} {problem}")]
#[non_exhaustive]
pub struct DecodeError {
    /// What was being read, such as `spend transaction`.
    pub object: &'static str,
    /// The field at fault.
    pub field: &'static str,
    /// What is wrong with it.
    pub problem: &'static str,
}

macro_rules! reasons {
    ($($variant:ident $reason:literal $meaning:literal,)*) => {
        /// Why a transaction is invalid.
        #[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
        #[non_exhaustive]
        pub enum InvalidTransaction {
            /// Its bytes do not decode.
            #[error("{0} (malformed)")]
            Malformed(Box<DecodeError>),
            $(
                #[doc = $meaning]
                #[error("{} ({})", $meaning, $reason)]
                $variant,
            )*
        }

        impl InvalidTransaction {
            /// The reference's name for the reason, such as `insufficient_funds`.
            pub fn reason(&self) -> &'static str {
                match self {
                    Self::Malformed(_) => "malformed",
                    $(Self::$variant => $reason,)*
                }
            }
        }
    };
}

reasons! {
    TooLarge "too_large" "it is longer than 4 MiB",
    SignatureCheckFailed "signature_check_failed" "a signature is missing, wrong or surplus",
    TooLowFee "too_low_fee" "the fee is below the minimum",
    TooLowAbsTtl "too_low_abs_ttl" "the absolute TTL is not above the current height",
    TooLowGasPrice "too_low_gas_price" "the gas price is below the minimum",
    TtlExpired "ttl_expired" "its TTL is below the current height",
    InvalidAtProtocol "invalid_at_protocol" "this protocol does not have such a transaction",
    Crash "crash" "the reference aborts while applying it",

    AccountNotFound "account_not_found" "the account does not exist",
    NotABasicAccount "not_a_basic_account" "the account is generalized",
    NonceAlreadyUsed "tx_nonce_already_used_for_account" "the nonce has been used",
    NonceTooHigh "tx_nonce_too_high_for_account" "the nonce is not the account's next",
    InsufficientFunds "insufficient_funds" "the balance is too low",
    AccountIsNotPayable "account_is_not_payable" "the recipient is not payable",

    IllegalVmVersion "illegal_vm_version" "this protocol does not create contracts of that VM and ABI",
    BadSophiaCode "bad_sophia_code" "the code is not a contract container",
    IllegalContainerVersion "illegal_contract_compiler_version" "this protocol refuses the container's version",
    BadInitFunction "bad_init_function" "the call data does not name `init`",
    ContractDoesNotExist "contract_does_not_exist" "the contract does not exist",
    WrongVmVersion "wrong_vm_version" "this protocol does not run the contract's VM",
    WrongAbiVersion "wrong_abi_version" "the ABI version is not the contract's",

    OddDeposit "odd_deposit" "the deposit is not an even number",
    ContractDisabled "contract_disabled" "the contract is disabled",
    RefersToDisabledContract "refers_to_disabled_contract" "the code or call data names a disabled contract",
    ContractNotOwned "contract_not_owned" "only its creator can disable a contract",
    ContractAuthenticates "contract_authenticates_account" "a generalized account depends on the contract",

    AlreadyAnOracle "account_is_already_an_oracle" "the account is an oracle already",
    BadAbiVersion "bad_abi_version" "this protocol does not register oracles of that ABI",
    BadQueryFormat "bad_query_format" "the query format is not a canonical typerep",
    BadResponseFormat "bad_response_format" "the response format is not a canonical typerep",
    ZeroExtension "zero_relative_oracle_extension_ttl" "the extension is zero",
    NotAnActiveOracle "account_is_not_an_active_oracle" "the account is not an oracle",
    OracleDoesNotExist "oracle_does_not_exist" "the oracle does not exist",
    QueryFeeTooLow "query_fee_too_low" "the query fee is below the oracle's",
    TooLongTtl "too_long_ttl" "the query and its response would outlive the oracle",
    BadFormat "bad_format" "the value does not fit the oracle's format",
    IllegalQuerySpec "illegal_oracle_query_spec" "the response TTL is zero",
    QueryAlreadyPresent "oracle_query_already_present" "the query exists already",
    NoMatchingQuery "no_matching_oracle_query" "the query does not exist",
    WrongResponseTtl "oracle_response_has_wrong_response_ttl" "the response TTL is not the query's",
    ClosedForResponse "oracle_closed_for_response" "the query has been answered",

    NoRegistrar "no_registrar" "the name has no suffix",
    MultipleNamespaces "multiple_namespaces" "the name has more than one dot",
    RegistrarUnknown "registrar_unknown" "the name ends in neither `.chain` nor `.test`",
    NoLabel "no_label_in_registrar" "the name has nothing before its suffix",
    InvalidCodepoint "invalid_codepoint" "the name holds a code point that no name may",
    BadLabel "bad_label" "the name is not a valid international domain name",
    NameDoesNotExist "name_does_not_exist" "the name does not exist",
    NameNotOwned "name_not_owned" "the name belongs to another account",
    NameRevoked "name_revoked" "the name is revoked",
    PointerNotFound "pointer_id_not_found" "the name has no pointer with that key",
    PointerIsNotAnId "pointer_is_not_an_id" "the name points at raw data",
    CommitmentAlreadyPresent "commitment_already_present" "the commitment exists already",
    TtlTooHigh "ttl_too_high" "the name's TTL is above the maximum",
    TtlInThePast "ttl_is_in_the_past" "a contract sets a name to expire below the current height",
    InvalidPointers "invalid_pointers" "there are over 32 pointers, or a key is repeated or over 256 bytes",
    BadTransaction "bad_transaction" "a claim without a name fee is not valid from Lima on",
    IllegalNameFee "illegal_name_fee" "the name fee is zero",
    NameAlreadyTaken "name_already_taken" "the name is taken",
    IllegalSalt "illegal_salt_value" "the salt is zero",
    NameNotPreclaimed "name_not_preclaimed" "no commitment matches the name and salt",
    CommitmentNotOwned "commitment_not_owned" "the commitment belongs to another account",
    CommitmentTooYoung "commitment_delta_too_small" "the commitment was made at this height",
    InvalidRegistrar "invalid_registrar" "this protocol does not sell names with that suffix",
    InvalidNameFee "invalid_name_fee" "the name fee is below the name's price",
    NameAlreadyInAuction "name_already_in_auction" "the name is being auctioned; a bid has salt 0",
    NameNotInAuction "name_not_in_auction" "the name is not being auctioned",
    IncrementTooLow "name_fee_increment_too_low" "the bid is not 5% above the last",

    BadFunctionHash "bad_function_hash" "the contract has no such authentication function",
    BadAuthReturnType "bad_auth_function_return_type" "the authentication function does not return a word",
    NotAGeneralizedAccount "not_a_generalized_account" "the account is not generalized",
    NonRelevantSignature "non_relevant_signature" "the account does not sign the inner transaction",
    BadAuthData "bad_auth_data" "the authentication data names no function",
    WrongAuthFunction "wrong_auth_function" "the authentication data names another function",
    AuthenticationFailed "authentication_failed" "the authentication function did not return true",
    AuthCallAlreadyExists "auth_call_object_already_exist" "the authentication data was used in this generation",
    NonceShouldBeZero "nonce_in_ga_tx_should_be_zero" "the nonce of a generalized account must be 0",
    NestedPayingFor "nested_paying_for" "one paying-for transaction holds another; reported as `Malformed`",

    ChannelDoesNotExist "channel_does_not_exist" "the channel does not exist",
    ChannelExists "channel_exists" "the channel exists already",
    ChannelNotActive "channel_not_active" "the channel is closing",
    ChannelNotClosing "channel_not_closing" "the channel is not closing",
    ChannelNotClosed "channel_not_closed" "the channel is not closing, or is still locked",
    InsufficientInitiatorAmount "insufficient_initiator_amount" "the initiator's amount is below the reserve",
    InsufficientResponderAmount "insufficient_responder_amount" "the responder's amount is below the reserve",
    InitiatorIsResponder "initiator_is_responder" "the two parties are one account",
    AccountNotPeer "account_not_peer" "the sender is no party of the channel",
    AccountNotPeerOrDelegate "account_not_peer_or_delegate" "the sender is neither a party nor a delegate",
    GaUsingSignature "ga_using_signature_not_allowed" "a generalized account signs with its old key",
    BadGaTxEnv "bad_ga_tx_env" "no meta transaction authenticates the sender",
    OldRound "old_round" "the round is below the channel's",
    SameRound "same_round" "the round is not above the channel's",
    NotEnoughChannelFunds "not_enough_channel_funds" "the channel would hold less than both reserves",
    WrongAmounts "wrong_amounts" "the final amounts and the fee are more than the channel holds",
    InsufficientChannelFunds "insufficient_channel_funds" "the final amounts are more than the channel holds",
    WrongFinalAmounts "wrong_amt" "the final amounts are not the channel's",
    SnapshotMustHavePayload "snapshot_must_have_payload" "the snapshot has no payload",
    SlashMustHavePayload "slash_must_have_payload" "the slash has no payload",
    BadStateChannel "bad_state_channel_pubkey" "the payload is a state of another channel",
    NotAParticipant "id_is_not_a_participant" "a meta transaction in the payload is of no party",
    MetaForBasicAccount "meta_tx_for_basic_account" "the party was a basic account when the channel opened",
    PayloadAuthenticationError "signature_verification_failed_contract_error" "a party's authentication failed",
    PayloadAuthenticationFalse "signature_verification_failed_authenticate_false" "a party did not authenticate",
    InvalidPoiHash "invalid_poi_hash" "the proof or the trees are not those of the state",
    InvalidPoiHashInChannel "invalid_poi_hash_in_channel" "the proof is not that of the channel's state",
    WrongChannelPeers "wrong_channel_peers" "the proof does not show both parties' accounts",
    PoiAmountsChangeFunds "poi_amounts_change_channel_funds" "the proven balances are more than the channel holds",
    UnexpectedStateHash "unexpected_state_hash" "the state hash is not the payload's or the channel's",
    UnexpectedRound "unexpected_round" "the round is not the payload's or the channel's",
    UpdateNotCall "update_not_call" "the forced update is no call",
    NotCaller "not_caller" "the sender is not the forced call's caller",
    NotCallerOrDelegate "not_caller_or_delegate" "the sender is neither the forced call's caller nor its delegate",
    WrongRound "wrong_round" "the forced round does not follow that of its state",
    ContractMissing "contract_missing" "the off-chain trees lack the contract",
    UnknownVmVersion "unknown_vm_version" "this protocol does not run the off-chain contract's VM",
}

impl From<DecodeError> for InvalidTransaction {
    fn from(error: DecodeError) -> Self {
        Self::Malformed(Box::new(error))
    }
}

impl From<DecodeError> for TransactionError {
    fn from(error: DecodeError) -> Self {
        Self::Invalid(error.into())
    }
}
