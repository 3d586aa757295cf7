//! The argument and result types of primops.

use std::{borrow::Cow, sync::LazyLock};

use aevm_abi::{Primop, TypeRep, VmVersion};
use rustc_hash::FxHashMap;

use super::{chain::NO_ORACLE, vm128};
use crate::{
    Error, Oracle,
    aevm::{
        convert::Bound,
        frame::{Frame, size_limit},
        halt::Halt,
    },
};

/// The ABI numbers of oracles.
pub(super) const STRING_ABI: u16 = 0;
pub(super) const AEVM_ABI: u16 = 1;

#[derive(Clone)]
pub(super) struct Signature {
    /// The tuple of the arguments.
    pub(super) arguments: TypeRep,
    /// The same with the number first, as it lies in memory.
    pub(super) tuple: TypeRep,
    pub(super) result: TypeRep,
}

/// Which of an oracle's two types is meant.
#[derive(Clone, Copy)]
pub(super) enum Side {
    Question,
    Answer,
}

impl Frame<'_> {
    /// The types of a call whose tuple starts at memory cell `cell`. They do not depend on whether the VM has it.
    pub(super) fn primop_signature(&mut self, primop: Primop, cell: usize) -> Result<Cow<'static, Signature>, Halt> {
        static FIXED: [LazyLock<FxHashMap<Primop, Signature>>; 3] = [
            LazyLock::new(|| fixed_signatures(VmVersion::Vm1)),
            LazyLock::new(|| fixed_signatures(VmVersion::Vm6)),
            LazyLock::new(|| fixed_signatures(VmVersion::Vm128)),
        ];
        let vm = self.vm();
        let open = match primop {
            Primop::OracleQuery | Primop::OracleGetQuestion => self.oracle_argument_type(cell, Side::Question)?,
            Primop::OracleRespond | Primop::OracleGetAnswer => self.oracle_argument_type(cell, Side::Answer)?,
            Primop::NameResolve => {
                let mut encoded = Vec::new();
                let ty = self.encode(
                    TypeRep::typerep().root(),
                    self.machine.memory.get(cell + 3),
                    if vm.is_stock() { Bound::unfolding(&[]) } else { size_limit(self.machine.gas_left()) },
                    &mut encoded,
                );
                let ty = ty.and_then(|()| TypeRep::decode(&encoded, vm).ok());
                ty.ok_or(Halt::Abort("the type of a name resolve is malformed"))?
            }
            _ => {
                return Ok(Cow::Borrowed(
                    &FIXED[usize::from(vm >= VmVersion::Vm6) + usize::from(!vm.is_stock())][&primop],
                ));
            }
        };
        Ok(Cow::Owned(signature(primop, vm, open)))
    }

    fn oracle_argument_type(&mut self, cell: usize, side: Side) -> Result<TypeRep, Halt> {
        let address = self.machine.arena.value(self.machine.memory.get(cell + 1)).to_be_bytes();
        let oracle = self.host.oracle(&address).ok_or(NO_ORACLE)?;
        if oracle.abi > AEVM_ABI {
            return Err(Halt::Abort("the oracle belongs to another VM"));
        }
        self.oracle_type(&oracle, side)
    }

    /// The type of an oracle's questions or answers.
    pub(super) fn oracle_type(&self, oracle: &Oracle, side: Side) -> Result<TypeRep, Halt> {
        let format = match side {
            Side::Question => &oracle.query_format,
            Side::Answer => &oracle.response_format,
        };
        match oracle.abi {
            STRING_ABI => Some(TypeRep::string()),
            AEVM_ABI => self.allowance.decode_type(format, self.vm()),
            _ => None,
        }
        .ok_or(Halt::Error(Error::RefusedByChain, "the oracle's format is not an AEVM type"))
    }
}

/// A signature's 64 bytes.
pub(super) fn signature_type() -> TypeRep {
    TypeRep::tuple([TypeRep::word(), TypeRep::word()])
}

pub(super) fn ttl_type() -> TypeRep {
    TypeRep::variant([vec![TypeRep::word()], vec![TypeRep::word()]])
}

fn fixed_signatures(vm: VmVersion) -> FxHashMap<Primop, Signature> {
    let known = Primop::ALL.iter().filter(|primop| primop.is_known_to(vm));
    known.map(|&primop| (primop, signature(primop, vm, TypeRep::unit()))).collect()
}

/// `open` is the type that a look at the arguments gave, for the primops that need one.
fn signature(primop: Primop, vm: VmVersion, open: TypeRep) -> Signature {
    let new = if vm.is_stock() { None } else { vm128::operands_and_result(primop) };
    let (arguments, result) = new.unwrap_or_else(|| stock_operands_and_result(primop, vm, open));
    let tuple = TypeRep::tuple(std::iter::once(TypeRep::word()).chain(arguments.iter().cloned()));
    Signature { arguments: TypeRep::tuple(arguments), tuple, result }
}

fn stock_operands_and_result(primop: Primop, vm: VmVersion, open: TypeRep) -> (Vec<TypeRep>, TypeRep) {
    let (word, string, typerep, unit) = (TypeRep::word, TypeRep::string, TypeRep::typerep, TypeRep::unit);
    let words = |count: usize| TypeRep::tuple(vec![word(); count]);
    let (sig, sig65, ttl) = (signature_type, || words(3), ttl_type);
    let name = if vm >= VmVersion::Vm6 { string } else { word };
    match primop {
        Primop::Spend => (vec![word()], unit()),
        Primop::OracleRegister => (vec![word(), sig(), word(), ttl(), typerep(), typerep()], word()),
        Primop::OracleQuery => (vec![word(), open, ttl(), ttl()], word()),
        Primop::OracleRespond => (vec![word(), word(), sig(), open], unit()),
        Primop::OracleExtend => (vec![word(), sig(), ttl()], unit()),
        Primop::OracleGetAnswer => (vec![word(), word()], TypeRep::option(open)),
        Primop::OracleGetQuestion => (vec![word(), word()], open),
        Primop::OracleQueryFee | Primop::IsOracle | Primop::IsContract | Primop::IsPayable => (vec![word()], word()),
        Primop::OracleCheck => (vec![word(), typerep(), typerep()], word()),
        Primop::OracleCheckQuery => (vec![word(), word(), typerep(), typerep()], word()),
        Primop::NameResolve => (vec![string(), string(), typerep()], TypeRep::option(open)),
        Primop::NamePreclaim => (vec![word(), word(), sig()], unit()),
        Primop::NameClaim if vm >= VmVersion::Vm6 => (vec![word(), string(), word(), word(), sig()], unit()),
        Primop::NameClaim => (vec![word(), string(), word(), sig()], unit()),
        Primop::NameTransfer => (vec![word(), word(), name(), sig()], unit()),
        Primop::NameRevoke => (vec![word(), name(), sig()], unit()),
        Primop::MapEmpty => (vec![typerep(), typerep()], word()),
        Primop::VerifyEd25519 => (vec![word(), word(), sig()], word()),
        Primop::Keccak | Primop::Sha256 | Primop::Blake2b => (vec![typerep(), word()], word()),
        Primop::Sha256String | Primop::Blake2bString => (vec![string()], word()),
        Primop::VerifySecp256k1 => (vec![word(), words(2), sig()], word()),
        Primop::EcVerify => (vec![word(), word(), sig65()], word()),
        Primop::EcRecover => (vec![word(), sig65()], TypeRep::option(word())),
        Primop::AuthTxHash => (vec![], TypeRep::option(word())),
        // The other map primops take plain words, and read them straight from memory.
        _ => (vec![], unit()),
    }
}
