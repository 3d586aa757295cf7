//! Expressions other than names and calls.

use super::Elaborator;
use crate::check::Head;
use crate::limits::deeper;
use crate::source::Span;
use crate::syntax::ast::{self, Let, Name, Operator, Qualifier};
use crate::typed::{
    Arm, Case, ExprId, ExprKind, FieldUpdate, KeyUpdate, Literal, PatternKind, Statement, Type, TypeId,
};

pub(super) fn literal(literal: &ast::Literal) -> Literal {
    match literal {
        ast::Literal::Plain(plain) => plain.clone(),
        &ast::Literal::Id(_, key) => Literal::Address(key),
    }
}

impl Elaborator<'_> {
    pub(super) fn exprs(&mut self, exprs: &[ast::ExprId]) -> Vec<ExprId> {
        exprs.iter().map(|&expr| self.expr(expr)).collect()
    }

    pub(super) fn expr(&mut self, id: ast::ExprId) -> ExprId {
        let span = self.ast[id].span;
        if self.is_full(span) { self.unit(span) } else { deeper(|| self.expr_kind(id)) }
    }

    fn expr_kind(&mut self, id: ast::ExprId) -> ExprId {
        let (span, ty) = (self.ast[id].span, self.type_of(id));
        let kind = match &self.ast[id].kind {
            ast::ExprKind::Literal(value) => ExprKind::Literal(literal(value)),
            ast::ExprKind::Name(_) | ast::ExprKind::Constructor(_) => return self.name(id, ty),
            ast::ExprKind::Call(call) => return self.call(call, ty, span),
            &ast::ExprKind::Field(record, name) => return self.field(id, record, name),
            &ast::ExprKind::Typed(inner, _) => return self.expr(inner),
            &ast::ExprKind::Operator(operator) => {
                return self.expand(ty, span, |this, args, result| {
                    let kind = match operator {
                        Operator::Binary(operator) => ExprKind::Binary(operator, args[0], args[1]),
                        Operator::Pipe => ExprKind::Call { callee: args[1], args: vec![args[0]] },
                    };
                    this.add(kind, result, span)
                });
            }
            &ast::ExprKind::Unary(operator, operand) => ExprKind::Unary(operator, self.expr(operand)),
            &ast::ExprKind::Infix(Operator::Binary(operator), left, right) => {
                ExprKind::Binary(operator, self.expr(left), self.expr(right))
            }
            &ast::ExprKind::Infix(Operator::Pipe, value, function) => return self.pipe(value, function, ty, span),
            ast::ExprKind::Tuple(parts) => ExprKind::Tuple(self.exprs(parts)),
            ast::ExprKind::List(elements) => ExprKind::List(self.exprs(elements)),
            &ast::ExprKind::Range(first, last) => {
                let args = self.exprs(&[first, last]);
                return self.list_internal("from_to", [TypeId::INT; 2], args, ty, span);
            }
            ast::ExprKind::Comprehension(element, qualifiers) => {
                return self.comprehension(*element, qualifiers, ty, span);
            }
            &ast::ExprKind::Index { map, key, default } => ExprKind::MapGet {
                map: self.expr(map),
                key: self.expr(key),
                default: default.map(|value| self.expr(value)),
            },
            ast::ExprKind::Record(fields) => {
                let values = self.in_declared_order(id, fields).into_iter().flatten();
                ExprKind::Record(values.map(|value| self.expr(value)).collect())
            }
            ast::ExprKind::Map(entries) => {
                ExprKind::Map(entries.iter().map(|&(key, value)| (self.expr(key), self.expr(value))).collect())
            }
            ast::ExprKind::RecordUpdate(record, updates) => {
                let target = self.expr(*record);
                let update = |update: &ast::Update<Name>| FieldUpdate {
                    field: self.position(*record, update.place),
                    old: update.old.map(|old| self.bind(old)),
                    value: self.expr(update.value),
                };
                ExprKind::RecordUpdate(target, updates.iter().map(update).collect())
            }
            ast::ExprKind::MapUpdate(map, updates) => {
                let target = self.expr(*map);
                let update = |update: &ast::Update<ast::Key>| KeyUpdate {
                    span: update.place.span,
                    key: self.expr(update.place.key),
                    default: update.place.default.map(|value| self.expr(value)),
                    old: update.old.map(|old| self.bind(old)),
                    value: self.expr(update.value),
                };
                ExprKind::MapUpdate(target, updates.iter().map(update).collect())
            }
            ast::ExprKind::Lambda(params, body) => ExprKind::Lambda {
                params: params.iter().map(|&param| self.bind(param)).collect(),
                body: self.expr(*body),
            },
            &ast::ExprKind::If(condition, then, otherwise) => ExprKind::If {
                condition: self.expr(condition),
                then: self.expr(then),
                otherwise: match otherwise {
                    Some(otherwise) => self.expr(otherwise),
                    None => self.unit(span),
                },
            },
            ast::ExprKind::Switch(subject, cases) => {
                let subject = self.expr(*subject);
                let case = |case: &ast::Case| Case { pattern: self.pattern(case.pattern), arms: self.arms(&case.arms) };
                ExprKind::Switch(subject, cases.iter().map(case).collect())
            }
            ast::ExprKind::Block(statements, result) => {
                let statement = |statement: &ast::Statement| match statement {
                    ast::Statement::Let(binding) => Some(self.binding(binding)),
                    &ast::Statement::Expr(expr) => Some(Statement::Expr(self.expr(expr))),
                    ast::Statement::Using(_) => None,
                };
                ExprKind::Block(statements.iter().filter_map(statement).collect(), self.expr(*result))
            }
            // The checker has refused these.
            ast::ExprKind::Hole | ast::ExprKind::Placeholder(_) | ast::ExprKind::Alias(..) | ast::ExprKind::Invalid => {
                ExprKind::Tuple(Vec::new())
            }
        };
        self.add(kind, ty, span)
    }

    fn binding(&mut self, binding: &Let) -> Statement {
        let (pattern, value) = match *binding {
            Let::Value(pattern, value) => (pattern, self.expr(value)),
            Let::Function(name, ref clause) => {
                let span = clause.name.span;
                let (types, result) = self.signature(self.model[name], span);
                let (params, body) = self.clauses(std::slice::from_ref(clause), &types, result, span);
                let ty = self.type_of(name);
                (name, self.add(ExprKind::Lambda { params, body }, ty, span))
            }
        };
        Statement::Let(self.pattern(pattern), value)
    }

    /// Where a field lies in the record that an expression or a pattern is.
    pub(super) fn position(&mut self, record: ast::ExprId, field: Name) -> u32 {
        let Some(Head::Data(data)) = self.model.table.head(self.model[record]) else { return 0 };
        self.model[data].positions.get(&field.symbol).copied().unwrap_or(0)
    }

    /// What a record literal or pattern gives for each field. Of two, the first counts.
    pub(super) fn in_declared_order(
        &mut self,
        record: ast::ExprId,
        fields: &[(Name, ast::ExprId)],
    ) -> Vec<Option<ast::ExprId>> {
        let Some(Head::Data(data)) = self.model.table.head(self.model[record]) else { return Vec::new() };
        let mut ordered = vec![None; self.model[data].members.len()];
        for &(name, value) in fields {
            ordered[self.position(record, name) as usize].get_or_insert(value);
        }
        ordered
    }

    fn comprehension(&mut self, element: ast::ExprId, qualifiers: &[Qualifier], ty: TypeId, span: Span) -> ExprId {
        let Some((first, others)) = qualifiers.split_first() else {
            let element = self.expr(element);
            return self.add(ExprKind::List(vec![element]), ty, span);
        };
        let rest = |this: &mut Self| deeper(|| this.comprehension(element, others, ty, span));
        let nothing = |this: &mut Self| this.add(ExprKind::List(Vec::new()), ty, span);
        match *first {
            Qualifier::Filter(condition) => {
                let kind = ExprKind::If { condition: self.expr(condition), then: rest(self), otherwise: nothing(self) };
                self.add(kind, ty, span)
            }
            Qualifier::Let(ref binding) => {
                let (statement, rest) = (self.binding(binding), rest(self));
                self.block(vec![statement], rest, span)
            }
            Qualifier::Generator(pattern, list) => {
                let (list, pattern) = (self.expr(list), self.pattern(pattern));
                let item_type = self.program[pattern].ty;
                let item = self.new_local(item_type, span);
                let subject = self.read(item, span);
                let (function, body) = if self.always_matches(pattern) {
                    let (function, body) =
                        if others.is_empty() { ("map", self.inner_value(element)) } else { ("flat_map", rest(self)) };
                    (function, self.block(vec![Statement::Let(pattern, subject)], body, span))
                } else {
                    let case = |pattern, body| Case { pattern, arms: vec![Arm { guards: Vec::new(), body }] };
                    let other = self.add_pattern(PatternKind::Wildcard, item_type, span);
                    let cases = vec![case(pattern, rest(self)), case(other, nothing(self))];
                    ("flat_map", self.add(ExprKind::Switch(subject, cases), ty, span))
                };
                let element_type = if let Type::List(element) = self.program.types[ty] { element } else { ty };
                let step_type = self.function_type(&[item_type], self.program[body].ty);
                let step = self.add(ExprKind::Lambda { params: vec![item], body }, step_type, span);
                self.list_internal(function, [item_type, element_type], vec![step, list], ty, span)
            }
        }
    }

    /// An expression that ends a lambda here but not in the reference, where its operands have the order of any other.
    fn inner_value(&mut self, expr: ast::ExprId) -> ExprId {
        let (value, span) = (self.expr(expr), self.ast[expr].span);
        let (statement, local) = self.name_value(value, span);
        let result = self.read(local, span);
        self.block(vec![statement], result, span)
    }

    /// Calls a function of the library's `ListInternal`, with these types for its `'a` and `'b`.
    fn list_internal(&mut self, name: &str, types: [TypeId; 2], args: Vec<ExprId>, ty: TypeId, span: Span) -> ExprId {
        let found = self
            .list_internal
            .zip(self.ast.symbols.find(name))
            .and_then(|(scope, name)| self.model.own_function(scope, name));
        let Some(id) = found else { return self.unit(span) };

        let generics = self.model.function(id).scheme.as_ref().map_or(Vec::new(), |scheme| scheme.generics.clone());
        let choose = |generic| match self.model.table.head(generic) {
            Some(Head::Rigid(name)) if self.ast.text(name) == "'a" => types[0],
            _ => types[1],
        };
        let type_args = generics.into_iter().map(choose).collect();
        let params: Vec<TypeId> = args.iter().map(|&arg| self.program[arg].ty).collect();
        let (function, callee_type) = (self.function_id(id), self.function_type(&params, ty));
        let callee = self.add(ExprKind::Function(function, type_args), callee_type, span);
        self.add(ExprKind::Call { callee, args }, ty, span)
    }
}
