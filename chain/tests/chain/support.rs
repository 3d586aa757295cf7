//! A funded chain, and short ways to act on it.

use aevm_chain::*;

pub(crate) const FUNDS: Natural = Natural::new(10u128.pow(30));

pub(crate) fn key(number: u32) -> Keypair {
    Keypair::from_seed(&abi::blake2b(&[&number.to_be_bytes()]))
}

pub(crate) fn spend(sender: &Keypair, recipient: Address, amount: u64, nonce: impl Into<Natural>) -> Spend {
    let (sender, recipient) = (sender.address(), Id::account(recipient));
    Spend { sender, recipient, amount: amount.into(), nonce: nonce.into(), ..Spend::default() }
}

pub(crate) struct World {
    pub(crate) chain: Chain,
    pub(crate) env: Env,
}

impl World {
    /// A chain on which the first `N` keys have [`FUNDS`].
    pub(crate) fn new<const N: usize>(protocol: Protocol) -> (Self, [Keypair; N]) {
        let keys: [Keypair; N] = std::array::from_fn(|number| key(number as u32));
        let mut chain = Chain::in_memory(Engine::new(EngineKind::Interp));
        keys.iter().for_each(|key| chain.mint(&key.address(), &FUNDS).unwrap());
        chain.commit().unwrap();
        (Self { chain, env: Env::new(protocol, 1) }, keys)
    }

    pub(crate) fn balance(&self, address: &Address) -> Natural {
        self.chain.account(address).unwrap().unwrap_or_default().balance
    }

    pub(crate) fn next_nonce(&self, key: &Keypair) -> Natural {
        &self.chain.account(&key.address()).unwrap().unwrap_or_default().nonce + 1
    }

    /// Signs with the minimum fee.
    pub(crate) fn sign(&self, key: &Keypair, transaction: impl Into<Transaction>) -> SignedTransaction {
        key.sign(transaction.into().with_minimum_fee(&self.env), &self.env).unwrap()
    }

    /// Gives the reason of a refusal, after making sure that it changed nothing.
    pub(crate) fn apply(&mut self, signed: &SignedTransaction) -> Result<Receipt, &'static str> {
        let before = self.chain.pending_changes().unwrap();
        self.chain.apply(&self.env, signed).map_err(|error| {
            assert_eq!(self.chain.pending_changes().unwrap(), before);
            match error {
                TransactionError::Invalid(reason) => reason.reason(),
                TransactionError::Unsupported(_) => "unsupported",
                TransactionError::Storage(error) => panic!("{error}"),
            }
        })
    }

    pub(crate) fn send(&mut self, key: &Keypair, transaction: impl Into<Transaction>) -> Result<Receipt, &'static str> {
        self.apply(&self.sign(key, transaction))
    }

    pub(crate) fn advance_to(&mut self, height: u64) {
        self.chain.key_blocks(self.env.protocol, self.env.height + 1..=height).unwrap();
        self.env.height = height;
    }
}
