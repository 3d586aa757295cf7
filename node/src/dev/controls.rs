//! Changes that no real node allows: to the time, to a balance, and to who may sign.

use aevm_chain::{Address, Natural};
use aevm_devkit::Error;

use super::{Node, records};
use crate::limits::MAX_TIME;
use crate::wire;

impl Node {
    /// Makes a key block at the time that `choose` gives for the present one, and lets the clock run on from there.
    pub(crate) fn set_time(&self, choose: impl FnOnce(u64) -> u64) -> Result<(), Error> {
        self.in_turn(|turn| {
            let store = &mut *self.store.write();
            let earliest = store.chain.top().header.time() + 1;
            let time = choose(store.clock.now().max(earliest));
            if time < earliest {
                let problem = format!("the time must be at least {earliest} ms, which is after the top block");
                return Err(Error::Input(problem + "; only a rollback goes back"));
            } else if time > MAX_TIME {
                return Err(Error::Input(format!("the time must be at most {MAX_TIME} ms, the end of the year 9999")));
            }
            let height = store.height() + 1;
            store.clock.set(height, time);
            records::put_clock(store.chain.state_mut(), &store.clock);
            turn.key_block(store, Some(time))
        })
    }

    /// Makes a key block in which an account has the balance that `choose` gives for its present one.
    pub(crate) fn set_balance(&self, account: &Address, choose: impl FnOnce(&Natural) -> Natural) -> Result<(), Error> {
        self.in_turn(|turn| {
            let store = &mut *self.store.write();
            let balance = choose(&store.state().account(account)?.unwrap_or_default().balance);
            store.chain.state_mut().set_balance(account, balance)?;
            turn.key_block(store, None)?;
            self.note(format!("set the balance of {} at height {}", wire::ak(account), store.height()));
            Ok(())
        })
    }

    /// Sets whether an account's transactions are taken without its signature.
    pub(crate) fn impersonate(&self, account: Address, is_on: bool) {
        let impersonated = &mut self.store.write().impersonated;
        _ = if is_on { impersonated.insert(account) } else { impersonated.remove(&account) };
    }
}
