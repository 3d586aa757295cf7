//! The AEVM's parsing and loading, counted against the allowance for unpriced work.

use aevm_abi::{
    Address, TypeRef, TypeRep, VmVersion,
    binary::{self, BinaryError},
};

use crate::{
    Contract,
    allowance::{Allowance, Work},
    limits::{Limit, MAX_EXPANSION},
};

impl Allowance {
    /// Runs a parser of `input` with a budget of bytes, and counts what shared pointers add to its work.
    #[inline]
    pub(crate) fn parse<T>(&self, input: &[u8], parse: impl FnOnce(&mut usize) -> Result<T, BinaryError>) -> Option<T> {
        let mut budget = MAX_EXPANSION + input.len();
        let parsed = parse(&mut budget);
        if let Err(BinaryError::TooLarge) = parsed {
            self.pass(Limit::Expansion);
        }
        self.spend(Work::Converting(MAX_EXPANSION.saturating_sub(budget))).and(parsed.ok())
    }

    /// Parses a typerep that no gas has been charged for.
    pub(crate) fn decode_type(&self, encoded: &[u8], vm: VmVersion) -> Option<TypeRep> {
        self.spend(Work::Converting(encoded.len()))?;
        self.parse(encoded, |budget| TypeRep::decode_within(encoded, vm, budget))
    }

    /// [`binary::canonical`], counted.
    pub(crate) fn canonical(&self, ty: TypeRef<'_>, binary: &[u8], vm: VmVersion) -> Option<Vec<u8>> {
        self.parse(binary, |budget| binary::canonical_within(ty, binary, vm, budget))
    }

    /// Counts a contract as read from the state and prepared, if the call has not met it yet.
    pub(crate) fn load(&self, address: &Address, contract: &Contract) -> Option<()> {
        self.load_code(address, contract.code().hash(), contract.size_in_bytes(), contract.container_bytes())
    }
}
