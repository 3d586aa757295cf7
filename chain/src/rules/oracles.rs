//! Oracle transactions.

use aevm_abi::blake2b;

use super::{Context, Expiring, Invalid, Verdict, ensure};
use crate::machine::Machine;
use crate::objects::abi;
use crate::state::{Space, State, pair_key};
use crate::{Address, Hash, Oracle, OracleExtend, OracleQuery, OracleRegister, OracleResponse, Query, interaction_id};

impl State<'_> {
    pub(crate) fn oracle(&self, address: &Address) -> Option<Oracle> {
        self.object(Space::Oracles, address)
    }

    pub(crate) fn query(&self, oracle: &Address, id: &Hash) -> Option<Query> {
        self.object(Space::Oracles, &pair_key(oracle, id))
    }

    fn put_oracle(&mut self, address: &Address, oracle: &Oracle) {
        self.put_object(Space::Oracles, address, oracle);
        self.schedule(&oracle.expires, Expiring::Oracle, address);
    }

    fn put_query(&mut self, id: &Hash, query: &Query) {
        let key = pair_key(&query.oracle, id);
        self.put_object(Space::Oracles, &key, query);
        self.schedule(&query.expires, Expiring::Query, &key);
    }
}

impl Context<'_, '_> {
    pub(super) fn register_oracle(&mut self, register: &OracleRegister) -> Verdict {
        let protocol = self.env.protocol;
        let lifetime = register.oracle_ttl.blocks_from(self.env.height)?;
        self.use_nonce_and_charge(&register.account, &register.nonce, &register.fee)?;
        ensure(self.state.oracle(&register.account).is_none(), Invalid::AlreadyAnOracle)?;
        ensure(matches!(register.abi, abi::NONE | abi::AEVM | abi::FATE), Invalid::BadAbiVersion)?;
        if let Some(machine) = Machine::of_oracle(register.abi, protocol) {
            machine.check_oracle_formats(protocol, [&register.query_format, &register.response_format])?;
        }
        let oracle = Oracle {
            query_format: register.query_format.clone(),
            response_format: register.response_format.clone(),
            query_fee: register.query_fee.clone(),
            expires: &lifetime + self.env.height,
            abi: register.abi,
        };
        self.state.put_oracle(&register.account, &oracle);
        Ok(())
    }

    pub(super) fn extend_oracle(&mut self, extend: &OracleExtend) -> Verdict {
        self.use_nonce_and_charge(&extend.oracle, &extend.nonce, &extend.fee)?;
        ensure(!extend.extension.is_zero(), Invalid::ZeroExtension)?;
        let mut oracle = self.state.oracle(&extend.oracle).ok_or(Invalid::NotAnActiveOracle)?;
        oracle.expires += &extend.extension;
        self.state.put_oracle(&extend.oracle, &oracle);
        Ok(())
    }

    pub(super) fn query_oracle(&mut self, asked: &OracleQuery) -> Verdict {
        let expires = &asked.query_ttl.blocks_from(self.env.height)? + self.env.height;
        self.use_nonce_and_charge(&asked.sender, &asked.nonce, &asked.fee)?;
        if self.running.is_some() {
            // Unlike other operations a query always uses up its nonce, since its id is made from it.
            self.state.change_account(&asked.sender, |account| account.nonce.clone_from(&asked.nonce));
        }
        let is_paid_for = self.running.as_ref().is_some_and(|running| running.machine.bills_queries_to_the_payer());
        self.state.debit(&self.payer.filter(|_| is_paid_for).unwrap_or(asked.sender), &asked.query_fee)?;
        let address = self.state.resolve(asked.oracle, b"oracle_pubkey")?;
        let oracle = self.state.oracle(&address).ok_or(Invalid::OracleDoesNotExist)?;
        ensure(asked.query_fee >= oracle.query_fee, Invalid::QueryFeeTooLow)?;
        ensure(&expires + &asked.response_ttl <= oracle.expires, Invalid::TooLongTtl)?;
        self.check_format(oracle.abi, &oracle.query_format, &asked.query)?;
        ensure(!asked.response_ttl.is_zero(), Invalid::IllegalQuerySpec)?;
        let id = match self.auth_id(&asked.sender) {
            Some(auth_id) => blake2b(&[&auth_id, &address]),
            None => interaction_id(&asked.sender, &asked.nonce, &asked.oracle.key),
        };
        ensure(self.state.query(&address, &id).is_none(), Invalid::QueryAlreadyPresent)?;
        let query = Query {
            sender: asked.sender,
            sender_nonce: asked.nonce.clone(),
            oracle: address,
            query: asked.query.clone(),
            has_response: false,
            response: Vec::new(),
            expires,
            response_ttl: asked.response_ttl.clone(),
            fee: asked.query_fee.clone(),
        };
        self.state.put_query(&id, &query);
        Ok(())
    }

    pub(super) fn respond_to_query(&mut self, response: &OracleResponse) -> Verdict {
        let id = Hash::try_from(&response.query_id[..]).map_err(|_| Invalid::Crash)?;
        let mut query = self.state.query(&response.oracle, &id).ok_or(Invalid::NoMatchingQuery)?;
        ensure(response.response_ttl == query.response_ttl, Invalid::WrongResponseTtl)?;
        let oracle = self.state.oracle(&response.oracle).ok_or(Invalid::OracleDoesNotExist)?;
        self.check_format(oracle.abi, &oracle.response_format, &response.response)?;
        ensure(!query.has_response, Invalid::ClosedForResponse)?;
        self.use_nonce_and_charge(&response.oracle, &response.nonce, &response.fee)?;
        ensure(self.state.account(&response.oracle).is_some(), Invalid::AccountNotFound)?;
        self.state.credit(&response.oracle, &query.fee);
        query.has_response = true;
        query.response.clone_from(&response.response);
        query.expires = &query.response_ttl + self.env.height;
        self.state.put_query(&id, &query);
        Ok(())
    }

    fn check_format(&mut self, abi: u64, format: &[u8], value: &[u8]) -> Verdict {
        let Some(machine) = Machine::of_oracle(abi, self.env.protocol) else { return Ok(()) };
        Ok(ensure(machine.fits(self, format, value)?, Invalid::BadFormat)?)
    }
}
