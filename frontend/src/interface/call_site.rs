//! The type that a polymorphic function was given at one call, for a test runner that prints its arguments.

use super::ValueType;
use crate::Checked;
use crate::source::Span;
use crate::typed::{ExprKind, FunctionId, Program, TypeId};

/// A call of a function by its name.
struct DirectCall<'p> {
    span: Span,
    type_arguments: &'p [TypeId],
    first_argument: Option<TypeId>,
}

impl Checked {
    /// The type of the first argument in the latest call of `function`, a qualified name. `places` are those of the calls
    /// that a run has made, the latest first. `None` if they do not tell it.
    #[doc(hidden)]
    pub fn argument_type(&self, function: &str, places: &[Span]) -> Option<ValueType> {
        let (program, mut types, mut places) = (&self.program, self.program.types.clone(), places.iter());
        let functions = || (0..).map(FunctionId).zip(&program.functions);
        let mut call = latest_call(program, functions().find(|(_, it)| &*it.name == function)?.0, &mut places)?;
        let mut ty = call.first_argument?;
        while types.is_generic(ty) {
            let is_before = |span: Span| span.file == call.span.file && span.start <= call.span.start;
            let (caller, _) = functions().filter(|(_, it)| is_before(it.span)).max_by_key(|(_, it)| it.span.start)?;
            let Some(outer) = latest_call(program, caller, &mut places) else { break };
            ty = types.substitute(ty, outer.type_arguments);
            call = outer;
        }
        ValueType::from_types(&mut types, &[ty], program.dialect)?.pop()
    }
}

fn latest_call<'p>(
    program: &'p Program,
    function: FunctionId,
    places: &mut std::slice::Iter<'_, Span>,
) -> Option<DirectCall<'p>> {
    let as_call = |expr: &'p crate::typed::Expr| {
        let ExprKind::Call { callee, args } = &expr.kind else { return None };
        let ExprKind::Function(called, type_arguments) = &program[*callee].kind else { return None };
        let first_argument = args.first().map(|&argument| program[argument].ty);
        (*called == function).then_some(DirectCall { span: expr.span, type_arguments, first_argument })
    };
    let mut calls: Vec<DirectCall<'p>> = program.exprs.iter().filter_map(as_call).collect();
    let latest = places.find_map(|&place| calls.iter().position(|call| call.span == place))?;
    Some(calls.swap_remove(latest))
}
