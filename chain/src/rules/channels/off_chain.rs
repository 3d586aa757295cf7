//! The off-chain trees while a forced call runs on them, and what that call sees of the chain.

use crate::encoding::Object;
use crate::rules::{Context, Verdict};
use crate::state::{Committed, Layer, State};
use crate::transaction::channel::OffChainTrees;
use crate::{Account, Address, Contract, Hash, Natural, Tree, Unsupported};

const IMPOSSIBLE_ENTRY: Unsupported =
    Unsupported::Unspecified("a forced call on trees that no channel could have come to hold");

/// A state of its own, in memory, that lasts for one transaction.
pub(super) struct Workspace {
    committed: Committed,
    pending: Layer,
    has_disabled_contract: bool,
}

impl Workspace {
    pub(super) fn load(trees: &OffChainTrees, chain: &State<'_>) -> Self {
        let is_disabled =
            |(key, value): (&[u8], &[u8])| key.len() == 32 && Contract::decode(value).is_ok_and(|it| !it.active);
        let (committed, mut pending) = (chain.empty_sibling(), Layer::default());
        let mut state = State::new(&mut pending, None, &committed);
        for tree in Tree::ALL {
            trees.entries(tree).for_each(|(key, value)| state.put(tree.into(), key, value));
        }
        Self { committed, pending, has_disabled_contract: trees.entries(Tree::Contracts).any(is_disabled) }
    }

    pub(super) fn state_hash(&mut self) -> Verdict<Hash> {
        self.committed.commit(&[&self.pending], false)?;
        self.pending.clear();
        Ok(self.committed.roots().state_root())
    }

    pub(super) fn state(&mut self) -> Verdict<State<'_>> {
        if self.has_disabled_contract {
            return Err(IMPOSSIBLE_ENTRY.into());
        }
        Ok(State::new(&mut self.pending, None, &self.committed))
    }

    pub(super) fn empty_calls(&mut self) {
        self.pending.empty_calls();
    }
}

/// An off-chain entry that did not decode is the sender's doing, and no fault of the storage.
pub(super) fn unless_unreadable<T>(state: &mut State<'_>, verdict: Verdict<T>) -> Verdict<T> {
    state.take_fault().map_err(|_| IMPOSSIBLE_ENTRY.into()).and(verdict)
}

/// What a context has whose state is a channel's.
pub(crate) struct OffChain<'a> {
    chain: &'a State<'a>,
    /// The AEVM contracts that count as running before the forced one.
    pub(crate) callers: &'a [Address],
    /// How many remote calls of the AEVM are under way. Their contracts take the channel's trees for the chain.
    pub(crate) aevm_callees: usize,
}

impl<'a> OffChain<'a> {
    pub(super) fn new(chain: &'a State<'a>, callers: &'a [Address]) -> Self {
        Self { chain, callers, aevm_callees: 0 }
    }
}

impl<'a> Context<'a, '_> {
    /// The chain's state, if the running contract is in a channel and knows it.
    #[inline]
    pub(crate) fn chain_outside(&self) -> Option<&'a State<'a>> {
        self.off_chain.as_ref().filter(|off_chain| off_chain.aevm_callees == 0).map(|off_chain| off_chain.chain)
    }

    /// Where the running contract reads oracles, names, and what stands at an address.
    #[inline]
    pub(crate) fn public_state(&self) -> &State<'a> {
        self.chain_outside().unwrap_or(&self.state)
    }

    /// The account whose balance the running contract reads.
    pub(crate) fn visible_account(&self, address: &Address) -> Option<Account> {
        self.state.account(address).or_else(|| self.chain_outside()?.account(address))
    }

    /// On the chain every contract has an account, so nothing says whether a call without coins would make one.
    #[inline]
    pub(crate) fn note_callee(&mut self, callee: &Address, amount: &Natural) {
        if self.off_chain.is_some() && amount.is_zero() && self.state.account(callee).is_none() {
            self.unsupported.get_or_insert(IMPOSSIBLE_ENTRY);
        }
    }
}
