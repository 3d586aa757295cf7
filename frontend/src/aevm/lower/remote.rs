//! Calling, creating and cloning other contracts.

use aevm_abi::Primop;
use aevm_abi::opcode::{CALL, OR};

use super::Body;
use crate::aevm::ir::{Op, Type as IrType, Value};
use crate::codegen::lower::CallOperands;
use crate::dialect::Feature;
use crate::typed::{ExprId, RemoteCall, Type, TypeId};

impl Body<'_, '_, '_> {
    pub(super) fn remote_call(&mut self, call: &RemoteCall, expr: ExprId) -> Value {
        let CallOperands { gas, mut contract, amount, args } = self.call_operands(call);
        let args = self.tuple(&args);
        // The oldest dialects hash a type variable as a word, whatever it stands for.
        let signature =
            if self.has(Feature::MonomorphicEntrypoints) { self.specialised(call.signature) } else { call.signature };
        let Type::Function(params, result) = self.view(signature).clone() else { return Value::Any };
        let params = self.tuple_type(params);
        let types = [params, result].map(|ty| self.public_typerep(ty));
        let hash = self.function_hash(call.name.as_bytes(), &types[0], &types[1]);
        let calldata = self.code.alloc(&[hash, args]);
        if call.protected {
            // The machine takes a call of address 0 for a primop. Address 1 is no contract either.
            let is_zero = self.code.is_zero(contract);
            contract = self.code.machine(OR, &[contract, is_zero]);
        }
        let result = self.type_of(expr);
        self.machine_call(gas, [contract, amount, calldata], call.protected, self.unit.ir_type(result))
    }

    /// `CALL`, with the address, the amount and the tuple.
    fn machine_call(&mut self, gas: Option<Value>, operands: [Value; 3], is_protected: bool, result: IrType) -> Value {
        let is_stock = self.unit.compilation.target.is_stock();
        if is_protected && is_stock {
            return self.lacks("protected calls");
        }
        let protection = if is_stock { Value::Any } else { is_protected.into() };
        let operands = [gas.as_slice(), &operands, &[Value::Any, protection, Value::Any]].concat();
        self.code.inst(if gas.is_some() { Op::Machine(CALL) } else { Op::CallWithAllGas }, &operands, result)
    }

    pub(super) fn create(&mut self, expr: ExprId, amount: Option<ExprId>, args: &[ExprId]) -> Value {
        let ty = self.type_of(expr);
        let Type::Contract(child) = *self.view(ty) else { return Value::Any };
        if self.unit.compilation.target.is_stock() {
            return self.lacks("`Chain.create`");
        }
        let (values, amount) = self.arguments_and_amount(args, amount);
        let Some(container) = self.unit.compilation.child(child, self.span) else { return Value::Any };
        let operands = [self.string(&container), self.typerep_of_arguments(args), self.tuple(&values)];
        self.primop_with(Primop::Create, amount, Value::Any, &operands, IrType::Word)
    }

    pub(super) fn clone_contract(&mut self, call: &RemoteCall) -> Value {
        if self.unit.compilation.target.is_stock() {
            return self.lacks("`Chain.clone`");
        }
        let CallOperands { gas, contract, amount, args } = self.call_operands(call);
        let args = self.tuple(&args);
        let fields =
            [self.number(Primop::Clone.number().into()), contract, self.typerep_of_arguments(&call.args), args];
        let tuple = self.code.alloc(&fields);
        let result = if call.protected { IrType::Ref } else { IrType::Word };
        self.machine_call(gas, [Value::ZERO, amount, tuple], call.protected, result)
    }

    fn typerep_of_arguments(&mut self, args: &[ExprId]) -> Value {
        let types: Vec<TypeId> = args.iter().map(|&arg| self.type_of(arg)).collect();
        let tuple = self.tuple_type(types);
        self.typerep_value(tuple)
    }
}
