//! The operand and result types of VM 128's primops.

use aevm_abi::{Primop, PrimopFamily, TypeRep};

use super::transaction;
use crate::aevm::primops::types::{signature_type, ttl_type};

/// `None` for a primop that VM 128 has as VM 6 does.
pub(in crate::aevm::primops) fn operands_and_result(primop: Primop) -> Option<(Vec<TypeRep>, TypeRep)> {
    use Primop::*;
    let (word, string, option, unit) = (TypeRep::word, TypeRep::string, TypeRep::option, TypeRep::unit);
    let repeated = |count: usize, ty: TypeRep| TypeRep::tuple(vec![ty; count]);
    let fp = || repeated(2, word());
    let (g1, g2, gt) = (|| repeated(3, fp()), || repeated(3, repeated(2, fp())), || repeated(12, fp()));
    let point = || if primop.family() == PrimopFamily::G1 { g1() } else { g2() };
    let pointers = |with_data: bool| {
        let pointee = vec![vec![word()]; 4].into_iter().chain(with_data.then(|| vec![string()]));
        TypeRep::map(string(), TypeRep::variant(pointee))
    };
    Some(match primop {
        Create => (vec![string(), TypeRep::typerep(), word()], word()),
        Clone => (vec![word(), TypeRep::typerep(), word()], word()),
        BytecodeHash | BlockHash => (vec![word()], option(word())),
        AuthTx => (vec![], option(transaction::ty())),
        Fee => (vec![], word()),
        NetworkId => (vec![], string()),
        Exit | Fail => (vec![string()], unit()),
        NameUpdate => {
            let (ttl, client_ttl, pointers) = (option(ttl_type()), option(word()), option(pointers(true)));
            (vec![word(), string(), ttl, client_ttl, pointers, signature_type()], unit())
        }
        NameLookup | NameLookupIds => {
            (vec![string()], option(TypeRep::variant([vec![word(), ttl_type(), pointers(primop == NameLookup)]])))
        }
        StringLength => (vec![string()], word()),
        StringToList => (vec![string()], TypeRep::list(word())),
        StringFromList => (vec![TypeRep::list(word())], string()),
        StringToUpper | StringToLower => (vec![string()], string()),
        VerifyEd25519String => (vec![string(), word(), signature_type()], word()),
        Poseidon => (vec![word(), word()], word()),
        G1Neg | G2Neg | G1Norm | G2Norm => (vec![point()], point()),
        G1Valid | G2Valid | G1IsZero | G2IsZero => (vec![point()], word()),
        G1Add | G2Add => (vec![point(), point()], point()),
        G1Mul | G2Mul => (vec![word(), point()], point()),
        GtInv | FinalExp => (vec![gt()], gt()),
        GtAdd | GtMul => (vec![gt(), gt()], gt()),
        GtPow => (vec![gt(), word()], gt()),
        GtIsOne => (vec![gt()], word()),
        Pairing | MillerLoop => (vec![g1(), g2()], gt()),
        OracleExpiry | IntToFr | FrToInt => (vec![word()], word()),
        IntToFp => (vec![word()], fp()),
        FpToInt => (vec![fp()], word()),
        _ => return None,
    })
}
