//! Expressions. The type that a place expects is pushed inwards, so that an error lands on the part that is wrong.

use aevm_abi::text::Prefix;
use num_traits::Zero;

use super::annotation::Context;
use super::constraint::Demand;
use super::function::Effects;
use super::record::Use;
use super::table::Tys;
use super::unify::{Expected, Variance};
use super::{Checker, Head, Ty, error};
use crate::diagnostic::{WarningKind, solidity};
use crate::dialect::Feature;
use crate::limits::deeper;
use crate::source::Span;
use crate::syntax::ast::{Case, ExprId, ExprKind, Key, Let, Literal, Operator, Qualifier, Statement, Update};
use crate::typed::{self, BinaryOp, UnaryOp};

impl<'a> Checker<'a> {
    pub(super) fn check(&mut self, expr: ExprId, expected: impl Into<Expected>) {
        let expected = expected.into();
        let actual = self.expr(expr, Some(expected));
        self.expect(actual, expected, self.model.ast[expr].span);
    }

    pub(super) fn infer(&mut self, expr: ExprId) -> Ty {
        self.expr(expr, None)
    }

    fn expr(&mut self, expr: ExprId, hint: Option<Expected>) -> Ty {
        let ty = if self.is_done() { Ty::ERROR } else { deeper(|| self.expr_kind(expr, hint)) };
        self.check_limits(self.model.ast[expr].span);
        self.model.types[expr.index()] = ty;
        ty
    }

    fn expr_kind(&mut self, id: ExprId, hint: Option<Expected>) -> Ty {
        let expr = &self.model.ast[id];
        let span = expr.span;
        match &expr.kind {
            ExprKind::Literal(literal) => self.literal(literal, span),
            &(ExprKind::Name(path) | ExprKind::Constructor(path)) => self.name(path, id),
            ExprKind::Invalid | ExprKind::Placeholder(_) => Ty::ERROR,
            ExprKind::Hole => self.demanding(Demand::Hole, span),
            ExprKind::Alias(..) => {
                self.report(error(span, "`(name = pattern)` can stand only in a pattern").hint("`==` compares"));
                Ty::ERROR
            }
            &ExprKind::Operator(operator) => {
                let [left, right, result] = self.operator_type(operator);
                self.table().function(Ty::NO_NAMED, &[left, right], result)
            }
            &ExprKind::Unary(operator, operand) => {
                let ty = if operator == UnaryOp::Not { Ty::BOOL } else { Ty::INT };
                self.check(operand, ty);
                ty
            }
            &ExprKind::Infix(operator, left, right) => self.infix(operator, left, right, hint, span),
            ExprKind::Tuple(parts) => {
                let types: Tys = match self.hinted(hint, Head::Tuple, parts.len()) {
                    Some(wanted) => {
                        parts.iter().zip(wanted).map(|(&part, wanted)| self.checked(part, wanted)).collect()
                    }
                    None => parts.iter().map(|&part| self.infer(part)).collect(),
                };
                if types.is_empty() { Ty::UNIT } else { self.table().apply(Head::Tuple, &types) }
            }
            ExprKind::List(elements) => {
                let element = self.hinted_or_fresh(hint, Head::List, 1)[0];
                self.alike(elements.iter().copied(), element, "the first element");
                self.table().apply(Head::List, &[element.ty])
            }
            &ExprKind::Range(first, last) => {
                self.alike([first, last], Ty::INT.into(), "");
                self.table().apply(Head::List, &[Ty::INT])
            }
            ExprKind::Comprehension(element, qualifiers) => self.comprehension(*element, qualifiers, hint),
            &ExprKind::Typed(inner, written) => {
                let ty = self.annotation(written, Context::Code);
                self.checked(inner, Expected::because(ty, self.model.ast[written].span, "the declared type"))
            }
            ExprKind::Call(call) => self.call(call, id, hint),
            &ExprKind::Field(record, name) => {
                let record = self.infer(record);
                self.field(record, name, Use::Read)
            }
            &ExprKind::Index { map, key, default } => {
                let (_, [key_type, value_type]) = self.map_operand(map);
                self.key(Key { span, key, default }, key_type, value_type);
                value_type
            }
            ExprKind::Record(fields) => self.record(fields, id, hint),
            ExprKind::RecordUpdate(record, updates) => {
                let record = self.infer(*record);
                for update in updates {
                    let field = self.field(record, update.place, Use::Write);
                    self.new_value(update, field);
                }
                record
            }
            ExprKind::Map(entries) => {
                let parts = self.hinted_or_fresh(hint, Head::Map, 2);
                self.alike(entries.iter().map(|&(key, _)| key), parts[0], "the first key");
                self.alike(entries.iter().map(|&(_, value)| value), parts[1], "the first value");
                self.demand(Demand::MapKey, parts[0].ty, span);
                self.table().apply(Head::Map, &[parts[0].ty, parts[1].ty])
            }
            ExprKind::MapUpdate(map, updates) => {
                let (map, [key_type, value_type]) = self.map_operand(*map);
                for update in updates {
                    self.key(update.place, key_type, value_type);
                    self.new_value(update, value_type);
                }
                map
            }
            ExprKind::Lambda(params, body) => self.lambda(params, *body, hint),
            &ExprKind::If(condition, then, otherwise) => {
                self.check(condition, Ty::BOOL);
                let Some(otherwise) = otherwise else {
                    let keyword = Span { end: span.start + 2, ..span };
                    return self.checked(then, Expected::because(Ty::UNIT, keyword, "this has no `else`"));
                };
                let result = self.or_fresh(hint);
                self.alike([then, otherwise], result, "the first branch");
                result.ty
            }
            ExprKind::Switch(subject, cases) => self.switch(*subject, cases, hint),
            ExprKind::Block(statements, result) => self.block(statements, *result, hint),
        }
    }

    /// Checks an expression, and gives the type that was expected.
    fn checked(&mut self, expr: ExprId, expected: Expected) -> Ty {
        self.check(expr, expected);
        expected.ty
    }

    fn or_fresh(&mut self, hint: Option<Expected>) -> Expected {
        hint.unwrap_or_else(|| self.table().fresh().into())
    }

    /// What is expected of the parts, if the expected type is known to have this form.
    fn hinted(&mut self, hint: Option<Expected>, head: Head, count: usize) -> Option<Vec<Expected>> {
        let hint = hint?;
        let parts = self.table().arguments_of(hint.ty, head).filter(|parts| parts.len() == count)?;
        Some(parts.into_iter().map(|part| hint.part(part)).collect())
    }

    fn hinted_or_fresh(&mut self, hint: Option<Expected>, head: Head, count: usize) -> Vec<Expected> {
        self.hinted(hint, head, count).unwrap_or_else(|| (0..count).map(|_| self.or_fresh(None)).collect())
    }

    /// The arguments of a type that must have this form.
    pub(super) fn take_apart(&mut self, ty: Ty, head: Head, count: usize, span: Span) -> Tys {
        if let Some(parts) = self.table().arguments_of(ty, head).filter(|parts| parts.len() == count) {
            return parts;
        }
        let parts = self.table().fresh_many(count);
        let form = self.table().apply(head, &parts);
        if self.unify(ty, form, Variance::Covariant, 0).is_err() {
            let (wanted, found) = (self.show(form), self.show(ty));
            self.report(error(span, format!("this needs a value of type `{wanted}`, but the value is `{found}`")));
        } else if self.table().head(ty) != Some(Head::Error) {
            return parts;
        }
        Tys::from_elem(Ty::ERROR, count)
    }

    /// Checks expressions that must share a type. If the first one settles it, that is the reason given for the others.
    fn alike(&mut self, exprs: impl IntoIterator<Item = ExprId>, mut expected: Expected, first: &'static str) {
        for expr in exprs {
            expected = self.first_settles(expr, expected, first, |checker| checker.check(expr, expected));
        }
    }

    fn first_settles(
        &mut self,
        expr: ExprId,
        expected: Expected,
        reason: &'static str,
        check: impl FnOnce(&mut Self),
    ) -> Expected {
        let was_unknown = self.table().head(expected.ty).is_none();
        check(self);
        if was_unknown { Expected::because(expected.ty, self.value_span(expr), reason) } else { expected }
    }

    /// Where an expression's value comes from: the last line of a block.
    fn value_span(&self, expr: ExprId) -> Span {
        let ast = self.model.ast;
        if let ExprKind::Block(_, result) = ast[expr].kind { ast[result].span } else { ast[expr].span }
    }

    pub(super) fn literal(&mut self, literal: &Literal, span: Span) -> Ty {
        match literal {
            Literal::Plain(typed::Literal::Int(_)) => Ty::INT,
            Literal::Plain(typed::Literal::Bool(_)) => Ty::BOOL,
            Literal::Plain(typed::Literal::Char(_)) => Ty::CHAR,
            Literal::Plain(typed::Literal::String(_)) => Ty::STRING,
            Literal::Plain(typed::Literal::Bytes(bytes)) if self.has(Feature::FixedBytes) => {
                self.table().apply(Head::Bytes(bytes.len() as u32), &[])
            }
            Literal::Plain(typed::Literal::Bytes(_)) => self.signature_type(),
            Literal::Id(Prefix::Contract, _) => self.demanding(Demand::Contract, span),
            Literal::Id(prefix @ (Prefix::Oracle | Prefix::OracleQuery), _) => {
                let parts = self.table().fresh_many(2);
                self.table().apply(if *prefix == Prefix::Oracle { Head::Oracle } else { Head::Query }, &parts)
            }
            Literal::Id(..) | Literal::Plain(typed::Literal::Address(_)) => Ty::ADDRESS,
        }
    }

    /// The types of the operands, and of the result.
    fn operator_type(&mut self, operator: Operator) -> [Ty; 3] {
        use BinaryOp::*;
        match operator {
            Operator::Pipe => {
                let (value, result) = (self.table().fresh(), self.table().fresh());
                [value, self.table().function(Ty::NO_NAMED, &[value], result), result]
            }
            Operator::Binary(Add | Subtract | Multiply | Divide | Modulo | Power) => [Ty::INT; 3],
            Operator::Binary(BitAnd | BitOr | BitXor | ShiftLeft | ShiftRight) => [Ty::INT; 3],
            Operator::Binary(And | Or) => [Ty::BOOL; 3],
            Operator::Binary(Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual) => {
                let operand = self.table().fresh();
                [operand, operand, Ty::BOOL]
            }
            Operator::Binary(operator @ (Cons | Append)) => {
                let element = self.table().fresh();
                let list = self.table().apply(Head::List, &[element]);
                [if operator == Cons { element } else { list }, list, list]
            }
        }
    }

    fn infix(&mut self, operator: Operator, left: ExprId, right: ExprId, hint: Option<Expected>, span: Span) -> Ty {
        let [left_type, right_type, result] = self.operator_type(operator);
        self.adopt_hint(result, hint);
        let reported = self.errors.len();
        if left_type == right_type {
            self.alike([left, right], left_type.into(), "the other operand");
        } else {
            self.check(left, left_type);
            self.check(right, right_type);
        }
        if self.errors.len() > reported && matches!(operator, Operator::Binary(BinaryOp::Add | BinaryOp::Append)) {
            self.advise_on_strings([left, right], reported);
        }
        if operator == Operator::Binary(BinaryOp::Divide) && self.is_zero(right) {
            self.warn(WarningKind::DivisionByZero, span, |_| "this divides by zero".to_owned());
        }
        result
    }

    /// Adds a hint to the errors from `first` on that are about a string among these operands.
    fn advise_on_strings(&mut self, operands: [ExprId; 2], first: usize) {
        for operand in operands {
            let (ty, span) = (self.model[operand], self.model.ast[operand].span);
            if self.table().head(ty) == Some(Head::String) {
                let own = self.errors[first..].iter_mut().filter(|error| error.primary.span == span);
                own.for_each(|error| error.hints.push(solidity::JOINING_STRINGS.to_owned()));
            }
        }
    }

    /// Gives a fresh instance of a type the arguments of the expected one, if the two have the same form.
    pub(super) fn adopt_hint(&mut self, fresh: Ty, hint: Option<Expected>) {
        let Some(hint) = hint.filter(|_| !self.model.table.is_closed(fresh)) else { return };
        if self.table().head(fresh).is_some_and(|head| self.table().head(hint.ty) == Some(head)) {
            _ = self.unify(fresh, hint.ty, Variance::Covariant, 0);
        }
    }

    pub(super) fn is_zero(&self, expr: ExprId) -> bool {
        matches!(&self.model.ast[expr].kind, ExprKind::Literal(Literal::Plain(typed::Literal::Int(n))) if n.is_zero())
    }

    /// The type of an expression that must be a map, with its key and value types.
    fn map_operand(&mut self, map: ExprId) -> (Ty, [Ty; 2]) {
        let (ty, span) = (self.infer(map), self.model.ast[map].span);
        let was_unknown = self.table().head(ty).is_none();
        let parts = self.take_apart(ty, Head::Map, 2, span);
        if was_unknown {
            self.demand(Demand::MapKey, parts[0], span);
        }
        (ty, [parts[0], parts[1]])
    }

    fn key(&mut self, key: Key, key_type: Ty, value_type: Ty) {
        self.check(key.key, key_type);
        if let Some(default) = key.default {
            self.check(default, value_type);
        }
    }

    fn new_value<Place>(&mut self, update: &Update<Place>, ty: Ty) {
        let depth = self.variables.depth();
        self.bind_patterns(update.old.as_slice(), &[ty]);
        self.check(update.value, ty);
        self.variables.unwind(depth);
    }

    fn lambda(&mut self, params: &[ExprId], body: ExprId, hint: Option<Expected>) -> Ty {
        let (types, result): (Tys, _) = match self.hinted(hint, Head::Function, params.len() + 2) {
            Some(parts) => (parts[2..].iter().map(|param| param.ty).collect(), parts[1]),
            None => (params.iter().map(|&param| self.written_type(param)).collect(), self.or_fresh(None)),
        };
        let depth = self.variables.depth();
        self.bind_patterns(params, &types);
        self.check(body, result);
        self.variables.unwind(depth);
        self.table().function(Ty::NO_NAMED, &types, result.ty)
    }

    fn switch(&mut self, subject: ExprId, cases: &'a [Case], hint: Option<Expected>) -> Ty {
        let (subject, mut result) = (self.infer(subject), self.or_fresh(hint));
        for case in cases {
            let depth = self.variables.depth();
            self.bind_patterns(&[case.pattern], &[subject]);
            let first = case.arms[0].body;
            result = self.first_settles(first, result, "the first case", |checker| checker.arms(&case.arms, result));
            self.variables.unwind(depth);
        }
        result.ty
    }

    fn block(&mut self, statements: &'a [Statement], result: ExprId, hint: Option<Expected>) -> Ty {
        let (depth, imports) = (self.variables.depth(), self.imports.len());
        for statement in statements {
            match statement {
                Statement::Let(binding) => self.binding(binding),
                Statement::Using(using) => self.import(using),
                &Statement::Expr(expr) => {
                    let ty = self.infer(expr);
                    self.warn_of_dropped_result(expr, ty);
                }
            }
        }
        let ty = match hint {
            Some(expected) => self.checked(result, expected),
            None => self.infer(result),
        };
        self.variables.unwind(depth);
        self.imports.truncate(imports);
        ty
    }

    fn binding(&mut self, binding: &'a Let) {
        match *binding {
            Let::Value(pattern, value) => {
                let ast = self.model.ast;
                let ty = if let ExprKind::Typed(_, written) = ast[pattern].kind {
                    let declared = self.written_type(pattern);
                    self.checked(value, Expected::because(declared, ast[written].span, "the declared type"))
                } else {
                    self.infer(value)
                };
                self.bind_patterns(&[pattern], &[ty]);
            }
            Let::Function(name, ref clause) => {
                let (params, result) = self.clause_type(clause);
                let effects = std::mem::replace(&mut self.frame.effects, Effects::InLocalFunction);
                self.clause(clause, &params, result);
                self.frame.effects = effects;
                let ty = self.table().function(Ty::NO_NAMED, &params, result.ty);
                // The parser has refused the definition in an old dialect, and there its uses are errors too.
                if self.has(Feature::LocalFunctions) {
                    self.bind_patterns(&[name], &[ty]);
                }
            }
        }
    }

    fn comprehension(&mut self, element: ExprId, qualifiers: &'a [Qualifier], hint: Option<Expected>) -> Ty {
        let depth = self.variables.depth();
        for qualifier in qualifiers {
            match qualifier {
                &Qualifier::Generator(pattern, list) => {
                    let ty = self.infer(list);
                    let item = self.take_apart(ty, Head::List, 1, self.model.ast[list].span);
                    self.bind_patterns(&[pattern], &item);
                }
                &Qualifier::Filter(condition) => self.check(condition, Ty::BOOL),
                Qualifier::Let(binding) => self.binding(binding),
            }
        }
        let wanted = self.hinted_or_fresh(hint, Head::List, 1)[0];
        self.check(element, wanted);
        self.variables.unwind(depth);
        self.table().apply(Head::List, &[wanted.ty])
    }
}
