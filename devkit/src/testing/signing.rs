//! Signing as one of a test's named accounts.

use aevm_chain::{Address, AsciiName, Delegation};
use aevm_frontend::Names;

use super::chain::TestChain;
use crate::text::string_literal;
use crate::{Error, keypair_of};

/// The delegation of one name.
pub(super) fn of_name(name: &[u8]) -> Result<Delegation, Error> {
    let invalid = |why| Error::Refused(format!("{} is not a name: {why}", string_literal(name)));
    Ok(Delegation::Name(AsciiName::new(name).map_err(invalid)?.hash()))
}

impl TestChain {
    pub(super) fn sign(&self, signer: &Address, message: &[u8]) -> Result<[u8; 64], Error> {
        let keys = self.local.names.name_of(signer).map(|name| keypair_of(&name));
        let keys = keys.filter(|keys| keys.address() == *signer);
        Ok(keys
            .ok_or_else(|| Error::Refused("only an account from `Test.account` can sign".into()))?
            .sign_bytes(message))
    }

    /// Signs in the form that the VM of `contract` asks for.
    pub(super) fn delegate(&self, signer: &Address, contract: &Address, what: Delegation) -> Result<[u8; 64], Error> {
        let missing = || Error::Refused("there is no contract at the address that is delegated to".into());
        let (version, network) =
            (self.local.chain.contract(contract)?.ok_or_else(missing)?.ct_version, &self.local.env.network_id);
        let message = match version.fate() {
            Some(vm) => what.fate_message(network, signer, contract, vm),
            None => version.aevm().and_then(|vm| what.message(network, signer, contract, vm)),
        };
        self.sign(signer, &message.ok_or_else(|| Error::Refused(format!("VM {} has no such delegation", version.vm)))?)
    }
}
