//! Making a failing contract small, and keeping it well typed.

use super::{
    Case,
    tree::{Definition, Expr, Form, Function, Pattern, Statement, Type, Variable},
};

impl Case {
    /// A case with as little as can be found for which `still_fails` holds.
    pub(crate) fn shrink(mut self, still_fails: &mut dyn FnMut(&Self) -> bool) -> Self {
        loop {
            let before = self.clone();
            let mut attempt = |case: &mut Self, smaller: Self| {
                let is_better = smaller.contract.functions.iter().all(is_closed) && still_fails(&smaller);
                if is_better {
                    *case = smaller;
                }
                is_better
            };
            for call in (0..self.calls.len()).rev() {
                let mut smaller = self.clone();
                smaller.calls.remove(call);
                attempt(&mut self, smaller);
            }
            for function in (0..self.contract.functions.len()).rev() {
                if let Some(smaller) = self.without(function)
                    && attempt(&mut self, smaller)
                {
                    continue;
                }
                let mut position = 0;
                while let Some(node) = self.contract.functions[function].body.nodes().get(position) {
                    let has_shrunk = smaller_than(node, &self.contract.definitions).into_iter().any(|replacement| {
                        let mut smaller = self.clone();
                        *node_at(&mut smaller.contract.functions[function].body, position) = replacement;
                        attempt(&mut self, smaller)
                    });
                    position += usize::from(!has_shrunk);
                }
            }
            if self == before {
                return self;
            }
        }
    }

    /// The case without this function, unless it is the main one or another uses it.
    fn without(&self, function: usize) -> Option<Self> {
        fn renumber(expr: &mut Expr, gone: usize) -> Option<()> {
            if let Form::Call(index) | Form::Function(index) = &mut expr.form {
                *index = (*index != gone).then(|| *index - usize::from(*index > gone))?;
            }
            expr.parts.iter_mut().try_for_each(|part| renumber(part, gone))
        }
        let mut smaller = (function + 1 < self.contract.functions.len()).then(|| self.clone())?;
        smaller.contract.functions.remove(function);
        smaller.contract.functions.iter_mut().try_for_each(|other| renumber(&mut other.body, function))?;
        Some(smaller)
    }
}

/// The one at this position in [`Expr::nodes`].
fn node_at(expr: &mut Expr, position: usize) -> &mut Expr {
    let Some(mut position) = position.checked_sub(1) else { return expr };
    for part in &mut expr.parts {
        match position.checked_sub(part.nodes().len()) {
            Some(rest) => position = rest,
            None => return node_at(part, position),
        }
    }
    unreachable!("the position is that of a node")
}

fn smaller_than(expr: &Expr, definitions: &[Definition]) -> Vec<Expr> {
    let size = expr.nodes().len();
    let mut choices: Vec<Expr> =
        least(&expr.ty, definitions).filter(|least| least.nodes().len() < size).into_iter().collect();
    // A part that needs lines of its own is only ever inside a node that has them too.
    choices.extend(expr.nodes().into_iter().skip(1).filter(|part| part.ty == expr.ty).take(6).cloned());
    let count = match &expr.form {
        Form::Block(statements) => statements.len(),
        Form::Switch(patterns) if patterns.len() > 1 => patterns.len(),
        _ => 0,
    };
    choices.extend((0..count).rev().map(|index| {
        let mut smaller = expr.clone();
        match &mut smaller.form {
            Form::Block(statements) => drop((statements.remove(index), smaller.parts.remove(index))),
            Form::Switch(patterns) => drop((patterns.remove(index), smaller.parts.drain(1 + 2 * index..3 + 2 * index))),
            _ => {}
        }
        smaller
    }));
    choices
}

/// The plainest literal of a type that has literals.
fn least(ty: &Type, definitions: &[Definition]) -> Option<Expr> {
    let all = |fields: &[Type]| fields.iter().map(|field| least(field, definitions)).collect::<Option<Vec<_>>>();
    Some(match (ty, ty.shape(definitions)) {
        (Type::Int, _) => Expr::int(1u8.into()),
        (Type::Bool, _) => Expr::bool(true),
        (Type::Text, _) => Expr::new(ty, Form::Text(String::new()), Vec::new()),
        (Type::List(_) | Type::Map(..), _) => Expr::new(ty, Form::Collection, Vec::new()),
        (_, Some(Definition::Record(fields))) => Expr::new(ty, Form::Collection, all(&fields)?),
        (_, Some(Definition::Variant(constructors))) => Expr::new(ty, Form::Construct(0), all(&constructors[0])?),
        _ => return None,
    })
}

/// Whether each variable that it uses is still declared. Variables are numbered apart, so that means in scope.
fn is_closed(function: &Function) -> bool {
    let nodes = function.body.nodes();
    let mut declared: Vec<Variable> = function.params.iter().map(|&(variable, _)| variable).collect();
    for node in &nodes {
        match &node.form {
            Form::Update(_, variable) | Form::Alter(variable) | Form::Comprehension(variable) => {
                declared.push(*variable)
            }
            Form::Lambda(variables) => declared.extend(variables),
            Form::Switch(patterns) => declared.extend(patterns.iter().flat_map(Pattern::variables)),
            Form::Block(statements) => declared.extend(statements.iter().flat_map(|statement| match statement {
                Statement::Let(pattern) => pattern.variables(),
                Statement::Put | Statement::Emit | Statement::Require(_) => Vec::new(),
            })),
            _ => {}
        }
    }
    nodes.iter().all(|node| !matches!(node.form, Form::Variable(variable) if !declared.contains(&variable)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fuzz::{Dice, statistics::Statistics};

    #[test]
    fn a_contract_shrinks_to_the_form_that_matters_and_still_compiles() {
        let switches = |case: &Case| case.contract.to_string().contains("switch(");
        let size = |case: &Case| case.contract.functions.iter().map(|it| it.body.nodes().len()).sum::<usize>();
        let cases = (0..).map(|number| Case::generate(&mut Dice::new(1, number)));
        let case = cases.filter(|case| size(case) > 100).find(switches).unwrap();
        let small = case.shrink(&mut |case| switches(case));
        assert!(switches(&small) && size(&small) < 40, "{small}");
        assert_eq!(small.check(&mut Statistics::default()), Ok(()));
    }
}
