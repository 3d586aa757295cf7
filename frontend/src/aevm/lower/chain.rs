//! Oracles and names.

use aevm_abi::{Primop, TypeRep, VmVersion};

use super::Body;
use super::bytes::Typed;
use crate::aevm::ir::{Args, Type as IrType, Value};
use crate::dialect::Feature;
use crate::typed::{Builtin, Type, TypeId};

impl Body<'_, '_, '_> {
    pub(super) fn oracle(&mut self, builtin: Builtin, args: &[Typed], result: TypeId) -> Value {
        match (builtin, args) {
            (Builtin::OracleRegister, &[signature, account, fee, ttl]) => {
                self.with_formats(Primop::OracleRegister, &[account, signature, fee, ttl], result)
            }
            (Builtin::OracleCheck, &[oracle]) => self.with_formats(Primop::OracleCheck, args, oracle.1),
            (Builtin::OracleCheckQuery, &[oracle, _]) => self.with_formats(Primop::OracleCheckQuery, args, oracle.1),
            (Builtin::OracleExtend, &[signature, oracle, ttl]) => {
                self.primop(Primop::OracleExtend, &[oracle.0, signature.0, ttl.0], IrType::Word)
            }
            (Builtin::OracleQuery, &[oracle, question, fee, query_ttl, response_ttl]) => {
                self.typed_primop(Primop::OracleQuery, fee.0, &[oracle, question, query_ttl, response_ttl], result)
            }
            (Builtin::OracleRespond, &[signature, oracle, query, response]) => {
                self.typed_primop(Primop::OracleRespond, Value::ZERO, &[oracle, query, signature, response], result)
            }
            (Builtin::OracleGetAnswer, _) => self.typed_primop(Primop::OracleGetAnswer, Value::ZERO, args, result),
            _ => self.typed_primop(Primop::OracleGetQuestion, Value::ZERO, args, result),
        }
    }

    /// A primop that ends with the descriptions of the oracle's question and answer.
    fn with_formats(&mut self, primop: Primop, args: &[Typed], oracle: TypeId) -> Value {
        let formats: Vec<TypeId> = self.view(oracle).arguments().collect();
        let mut operands = values(args);
        operands.extend(formats.into_iter().map(|format| self.typerep_value(format)));
        self.primop(primop, &operands, IrType::Word)
    }

    /// A primop that checks the caller's idea of its types against the chain's.
    fn typed_primop(&mut self, primop: Primop, amount: Value, args: &[Typed], result: TypeId) -> Value {
        let tuple = self.tuple_type(args.iter().map(|&(_, ty)| ty));
        let operand_types = self.public_typerep(tuple);
        let type_hash = self.type_hash(primop, &operand_types, result);
        self.primop_with(primop, amount, type_hash, &values(args), self.unit.ir_type(result))
    }

    fn type_hash(&mut self, primop: Primop, operands: &TypeRep, result: TypeId) -> Value {
        let result = self.public_typerep(result);
        self.function_hash(&[primop.number() as u8], operands, &result)
    }

    pub(super) fn resolve_name(&mut self, args: &[Typed], result: TypeId) -> Value {
        let pointee = self.view(result).arguments().next().unwrap_or(result);
        let is_id =
            matches!(self.view(pointee), Type::Address | Type::Contract(_) | Type::Oracle(..) | Type::Query(..));
        // Before the check came in, any word would do.
        let is_old_word = !self.has(Feature::MonomorphicEntrypoints) && self.unit.ir_type(pointee) == IrType::Word;
        if !(is_id || is_old_word || pointee == TypeId::STRING) {
            let hint = "annotate the result as an option of `string`, `address`, a contract, an oracle or a query";
            return self.refuse("a name cannot be resolved to this type".into(), hint);
        }
        let operand_types = TypeRep::tuple([TypeRep::string(), TypeRep::string(), TypeRep::typerep()]);
        let type_hash = self.type_hash(Primop::NameResolve, &operand_types, result);
        let mut operands = values(args);
        operands.push(self.typerep_value(pointee));
        self.primop_with(Primop::NameResolve, Value::ZERO, type_hash, &operands, IrType::Ref)
    }

    /// The signature is the builtin's first argument and the primop's last.
    pub(super) fn signed_name_primop(&mut self, primop: Primop, args: &[Value]) -> Value {
        let has_old_operands = primop != Primop::NamePreclaim && !self.has(Feature::NameFees);
        if has_old_operands && self.unit.compilation.target >= VmVersion::Vm6 {
            return self.unavailable();
        }
        self.primop(primop, &[&args[1..], &args[..1]].concat(), IrType::Word)
    }
}

fn values(args: &[Typed]) -> Args {
    args.iter().map(|&(value, _)| value).collect()
}
