//! Calling, creating and cloning other contracts, and the types that go with such calls.

use aevm_abi::fate::{self, FunctionId, Opcode};

use super::{Body, Unit};
use crate::codegen::lower::CallOperands;
use crate::fate::ir::{Op, Operation, Value};
use crate::fate::types::{MAX_PARTS, fate_types};
use crate::interface::ValueType;
use crate::limits::{MAX_TYPEREP_DEPTH, MAX_TYPEREP_PARTS};
use crate::source::Span;
use crate::typed::{ExprId, RemoteCall, Type, TypeId};

impl Unit<'_, '_> {
    /// The types of one signature, which share their variables. Refuses the program, at `span`, if FATE cannot have them.
    pub(super) fn typereps(&mut self, types: &[TypeId], span: Span) -> Vec<fate::Type> {
        let compilation = &mut *self.compilation;
        let typereps = self.tables.typereps.entry(types.to_vec()).or_insert_with(|| {
            let dialect = compilation.program.dialect;
            let value_types =
                compilation.has_room(span).then(|| ValueType::from_types(&mut compilation.types, types, dialect));
            value_types.flatten().and_then(|types| fate_types(&types)).unwrap_or_else(|| {
                let hint = format!(
                    "a call, a tuple, a record or a datatype has at most {MAX_PARTS} parts there, and a whole type at \
                     most {MAX_TYPEREP_PARTS} on {MAX_TYPEREP_DEPTH} levels"
                );
                compilation.refuse(span, "a type here is too large for FATE".into(), &hint);
                vec![fate::Type::any(); types.len()]
            })
        });
        compilation.instructions += typereps.iter().map(|ty| ty.root().descendants().len()).sum::<usize>() / 4;
        typereps.clone()
    }

    /// The tuple of a function's parameters, and its result.
    pub(super) fn function_typereps(&mut self, params: &[TypeId], result: TypeId, span: Span) -> [fate::Type; 2] {
        let params = self.types().intern(Type::Tuple(params.into()));
        let mut typereps = self.typereps(&[params, result], span);
        [typereps.remove(0), typereps.remove(0)]
    }
}

impl Body<'_, '_, '_> {
    /// The types as operands.
    pub(super) fn typerep_values(&mut self, types: &[TypeId]) -> Vec<Value> {
        let typereps = self.unit.typereps(types, self.span);
        typereps.into_iter().map(|ty| self.constants().atom(fate::Value::Type(ty))).collect()
    }

    fn typerep_of_arguments(&mut self, args: &[ExprId]) -> Value {
        let types = args.iter().map(|&arg| self.type_of(arg)).collect();
        let tuple = self.unit.types().intern(Type::Tuple(types));
        self.typerep_values(&[tuple])[0]
    }

    pub(super) fn remote_call(&mut self, call: &RemoteCall) -> Value {
        let CallOperands { gas, contract, amount, args } = self.call_operands(call);
        let signature = self.specialised(call.signature);
        let Type::Function(params, result) = self.view(signature).clone() else { return Value::Any };
        let mut operands = vec![contract, self.constants().atom(FunctionId::of(&call.name).to_value())];
        let typereps = self.unit.function_typereps(&params, result, self.span);
        operands.extend(typereps.map(|ty| self.constants().atom(fate::Value::Type(ty))));
        operands.push(amount);
        let opcode = match gas {
            _ if call.protected => {
                operands.extend([gas.unwrap_or_else(|| self.code.instruction(Opcode::Gas, &[])), Op::TRUE]);
                Opcode::CallPgr
            }
            Some(gas) => {
                operands.push(gas);
                Opcode::CallGr
            }
            None => Opcode::CallR,
        };
        self.code.instruction(opcode, &[&operands, &args[..]].concat())
    }

    pub(super) fn create(&mut self, expr: ExprId, amount: Option<ExprId>, args: &[ExprId]) -> Value {
        let ty = self.type_of(expr);
        let Type::Contract(child) = *self.view(ty) else { return Value::Any };
        let (values, amount) = self.arguments_and_amount(args, amount);
        let Some(container) = self.unit.compilation.child(child, self.span) else { return Value::Any };
        let code = self.constants().atom(fate::Value::Bytearray(container.to_vec()));
        let operands = [code, self.typerep_of_arguments(args), amount];
        self.code.instruction(Opcode::Create, &[&operands, &values[..]].concat())
    }

    pub(super) fn clone_contract(&mut self, call: &RemoteCall) -> Value {
        let CallOperands { gas, contract, amount, args } = self.call_operands(call);
        let operands = [contract, self.typerep_of_arguments(&call.args), amount];
        let protected = if call.protected { Op::TRUE } else { Op::FALSE };
        let opcode = if gas.is_some() { Opcode::CloneG } else { Opcode::Clone };
        self.code.instruction(opcode, &[&operands, gas.as_slice(), &[protected], &args].concat())
    }
}
