//! Well-typed expressions that fit on one line.

use aevm_abi::{I256, U256};

use super::{
    generate::Maker,
    tree::{Builtin, Definition, Expr, Form, Language, Operator, Type},
};
use crate::fuzz::aevm::words;

fn has_functions(ty: &Type) -> bool {
    ty.mentions(|part| matches!(part, Type::Function(..)))
}

/// What the type parameter in `general` would have to be for it to become `wanted`, if it has one.
fn argument_for<'a>(general: &Type, wanted: &'a Type) -> Option<&'a Type> {
    let mut pairs = general.parts().into_iter().zip(wanted.parts());
    if *general == Type::Param {
        Some(wanted)
    } else {
        pairs.find_map(|(general, wanted)| argument_for(general, wanted))
    }
}

impl Maker<'_> {
    pub(super) fn expr(&mut self, ty: &Type, depth: usize) -> Expr {
        if self.is_constant {
            return self.construct(ty, depth);
        }
        if depth == 0 || self.fuel == 0 || self.dice.percent(15) {
            return self.dice.percent(85).then(|| self.known(ty)).flatten().unwrap_or_else(|| self.construct(ty, 0));
        }
        self.fuel -= 1;
        let depth = depth - 1;
        let special = match self.dice.below(100) {
            0..=9 => Some(self.node(ty, Form::If, &[Type::Bool, ty.clone(), ty.clone()], depth)),
            10..=29 if !self.is_guard => self.call(ty, depth),
            30..=36 if !self.is_guard => self.call_self(ty, depth),
            37..=56 => self.take_apart(ty, depth),
            57 if self.dice.percent(40) => {
                let abort = self.node(ty, Form::Builtin(Builtin::Abort), &[Type::Text], depth);
                Some(Expr::new(ty, Form::If, vec![self.expr(&Type::Bool, depth), self.expr(ty, depth), abort]))
            }
            58..=60 if self.contract.language.dialect() >= 4 => {
                let element = self.data(0, false);
                let step = Type::Function(vec![ty.clone(), element.clone()], ty.clone().into());
                Some(self.node(ty, Form::Builtin(Builtin::Fold), &[step, ty.clone(), element.list()], depth))
            }
            _ => None,
        };
        special.or_else(|| self.compute(ty, depth)).unwrap_or_else(|| self.construct(ty, depth + 1))
    }

    fn node(&mut self, ty: &Type, form: Form, parts: &[Type], depth: usize) -> Expr {
        Expr::new(ty, form, parts.iter().map(|part| self.expr(part, depth)).collect())
    }

    /// The state, the maps that are its fields, and the variables.
    fn all_known(&self) -> impl Iterator<Item = Expr> {
        let state = Expr::new(&self.contract.initial_state.ty, Form::State, Vec::new());
        let mut known = vec![state.clone()];
        if let (Type::Defined(..), Some(Definition::Record(fields))) =
            (&state.ty, state.ty.shape(&self.contract.definitions))
        {
            let maps = fields.iter().enumerate().filter(|(_, ty)| matches!(ty, Type::Map(..)));
            known.extend(maps.map(|(field, ty)| Expr::new(ty, Form::Field(field), vec![state.clone()])));
        }
        let variables = self.scope.iter().map(|(variable, ty)| Expr::new(ty, Form::Variable(*variable), Vec::new()));
        known.into_iter().chain(variables)
    }

    /// One of those that has this type, most likely a recent one.
    fn known(&mut self, ty: &Type) -> Option<Expr> {
        let found: Vec<Expr> = self.all_known().filter(|known| known.ty == *ty).collect();
        let skipped = if self.dice.percent(50) { found.len().saturating_sub(2) } else { 0 };
        self.dice.pick_if_any(&found[skipped..])
    }

    /// A literal or a constructor of `ty`.
    pub(super) fn construct(&mut self, ty: &Type, depth: usize) -> Expr {
        let (length, depth) = (self.dice.below(if depth == 0 { 2 } else { 4 }), depth.saturating_sub(1));
        match (ty, ty.shape(&self.contract.definitions)) {
            (Type::Int, _) => Expr::int(self.number()),
            (Type::Bool, _) => Expr::bool(self.dice.percent(50)),
            (Type::Text, _) => Expr::new(ty, Form::Text(self.text()), Vec::new()),
            (Type::List(element), _) => self.node(ty, Form::Collection, &vec![(**element).clone(); length], depth),
            (Type::Map(key, value), _) => {
                let entry = [(**key).clone(), (**value).clone()];
                let literal = self.node(ty, Form::Collection, &entry[..2 * length.min(1)], depth);
                (1..length).fold(literal, |map, _| {
                    Expr::new(ty, Form::Insert, vec![map, self.expr(key, depth), self.expr(value, depth)])
                })
            }
            (Type::Function(..), _) => self.lambda(ty, |maker, result| maker.expr(result, depth + 1)),
            (_, Some(Definition::Record(fields))) => self.node(ty, Form::Collection, &fields, depth),
            (_, Some(Definition::Variant(constructors))) => {
                let tag = self.dice.below(constructors.len());
                self.node(ty, Form::Construct(tag), &constructors[tag], depth)
            }
            _ => self.known(ty).expect("a generic function takes a value of its type parameter"),
        }
    }

    fn number(&mut self) -> U256 {
        let word = match self.dice.below(20) {
            0 => words::boundary(self.dice),
            1..=10 => self.dice.pick(&[-1, 0, 0, 1, 1, 2, 2, 3, 4, 8].map(|small| I256::new(small).as_u256())),
            _ => self.numbers.word(self.dice),
        };
        // The older dialects cannot write the least number.
        if word.as_i256() == I256::MIN && !self.contract.language.is_fate() { word + 1 } else { word }
    }

    pub(super) fn lambda(&mut self, ty: &Type, body: impl FnOnce(&mut Self, &Type) -> Expr) -> Expr {
        let Type::Function(params, result) = ty else { unreachable!("only functions are lambdas") };
        self.scoped(|maker| {
            let variables = params.iter().map(|param| maker.declare(param)).collect();
            Expr::new(ty, Form::Lambda(variables), vec![body(maker, result)])
        })
    }

    /// A call of an earlier function, or such a function as a value.
    pub(super) fn call(&mut self, ty: &Type, depth: usize) -> Option<Expr> {
        let fallback = self.data(1, false);
        let mut choices = Vec::new();
        for (index, function) in self.contract.functions.iter().enumerate() {
            let params: Vec<Type> = function.params.iter().map(|(_, ty)| ty.clone()).collect();
            let whole = Type::Function(params.clone(), function.body.ty.clone().into());
            for (general, is_called) in [(&function.body.ty, true), (&whole, false)] {
                let argument = argument_for(general, ty).unwrap_or(&fallback);
                if general.given(argument) == *ty && !has_functions(argument) && (is_called || !self.recursive[index]) {
                    choices.push((
                        index,
                        is_called.then(|| params.iter().map(|it| it.given(argument)).collect::<Vec<_>>()),
                    ));
                }
            }
        }
        let (index, params) = self.dice.pick_if_any(&choices)?;
        let Some(params) = params else { return Some(Expr::new(ty, Form::Function(index), Vec::new())) };
        let mut call = self.node(ty, Form::Call(index), &params, depth);
        if self.recursive[index] {
            let counter = vec![call.parts[0].clone(), Expr::int(4u8.into())];
            call.parts[0] = Expr::new(&Type::Int, Form::Operator(Operator::Modulo), counter);
        }
        Some(call)
    }

    pub(super) fn call_self(&mut self, ty: &Type, depth: usize) -> Option<Expr> {
        let own = self.own.clone().filter(|own| own.body.ty == *ty)?;
        let counter = vec![Expr::new(&Type::Int, Form::Variable(own.params[0].0), Vec::new()), Expr::int(U256::ONE)];
        let mut parts = vec![Expr::new(&Type::Int, Form::Operator(Operator::Subtract), counter)];
        // The arguments are made without it, or a chain of such calls might never end.
        self.own = None;
        parts.extend(own.params[1..].iter().map(|(_, param)| self.expr(param, depth)));
        self.own = Some(own);
        Some(Expr::new(ty, Form::Call(self.contract.functions.len()), parts))
    }

    /// A field, an entry or a result of something that holds a `ty`.
    fn take_apart(&mut self, ty: &Type, depth: usize) -> Option<Expr> {
        let mut holders: Vec<Type> = self.all_known().map(|known| known.ty).collect();
        if self.dice.percent(25) {
            holders.push(Type::Function(vec![self.data(0, false)], ty.clone().into()));
        }
        let mut ways = Vec::new();
        for holder in holders {
            match (&holder, holder.shape(&self.contract.definitions)) {
                (Type::Defined(..), Some(Definition::Record(fields))) => {
                    let fitting = (0..fields.len()).filter(|&field| fields[field] == *ty);
                    ways.extend(fitting.map(|field| (Form::Field(field), vec![holder.clone()])));
                }
                (Type::Map(key, value), _) if **value == *ty => {
                    let default = self.dice.percent(85).then(|| ty.clone());
                    ways.push((Form::Index, [holder.clone(), (**key).clone()].into_iter().chain(default).collect()));
                }
                (Type::Function(params, result), _) if **result == *ty => {
                    ways.push((Form::Apply, [std::slice::from_ref(&holder), params].concat()));
                }
                _ => {}
            }
        }
        let (form, parts) = self.dice.pick_if_any(&ways)?;
        Some(self.node(ty, form, &parts, depth))
    }

    /// An operator or a builtin that gives a `ty`.
    fn compute(&mut self, ty: &Type, depth: usize) -> Option<Expr> {
        let language = self.contract.language;
        let maps: Vec<Type> = self.all_known().map(|known| known.ty).filter(|it| matches!(it, Type::Map(..))).collect();
        let map = self.dice.pick_if_any(&maps).unwrap_or_else(|| self.key().map_to(Type::Int));
        let (key, value) = (map.parts()[0].clone(), map.parts()[1].clone());
        let (builtin, operator, both) = (Form::Builtin, Form::Operator, vec![ty.clone(); 2]);
        let (form, parts) = match (ty, self.dice.below(20)) {
            (Type::Int, 0) => (builtin(Builtin::Negate), vec![Type::Int]),
            (Type::Int, 1) if language != Language::Sophia8OnLima => (builtin(Builtin::Length), vec![Type::Text]),
            (Type::Int, 2) => (builtin(Builtin::Size), vec![map]),
            (Type::Int, _) => return Some(self.arithmetic(depth)),
            (Type::Bool, 0..=2) => (builtin(Builtin::Not), vec![Type::Bool]),
            (Type::Bool, 3..=6) => (operator(self.dice.pick(&[Operator::And, Operator::Or])), both),
            (Type::Bool, 7) => (builtin(Builtin::Member), vec![key, map]),
            (Type::Bool, _) => return Some(self.comparison(depth)),
            (Type::Text, 0..=8) => (builtin(Builtin::Concat), both),
            (Type::Text, 9..=14) => (builtin(Builtin::IntToText), vec![Type::Int]),
            (Type::Option(wanted), 0..=12) if **wanted == value => (builtin(Builtin::Lookup), vec![key, map]),
            (Type::List(entry), _) if **entry == Type::Tuple(vec![key, value]) => (builtin(Builtin::ToList), vec![map]),
            (Type::List(element), 0..=5) => (operator(Operator::Cons), vec![(**element).clone(), ty.clone()]),
            (Type::List(_), 6..=9) => (operator(Operator::Append), both),
            (Type::List(element), 10..=12) if language.dialect() >= 4 => {
                let source = self.data(0, false);
                (builtin(Builtin::ListMap), vec![Type::Function(vec![source.clone()], element.clone()), source.list()])
            }
            (Type::List(element), 13..=15) if language.dialect() >= 4 => {
                return Some(self.comprehension(element, depth));
            }
            (Type::Map(key, value), roll) => return Some(self.change_map(key, value, roll, depth)),
            (Type::Defined(..), 0..=12) => return self.update_record(ty, depth),
            _ => return None,
        };
        Some(self.node(ty, form, &parts, depth))
    }

    fn arithmetic(&mut self, depth: usize) -> Expr {
        use Operator::*;
        let mut operators = vec![Add, Add, Add, Subtract, Subtract, Multiply, Multiply, Divide, Modulo, Modulo, Power];
        match self.contract.language.dialect() {
            1 => operators.extend([BitAnd, BitOr, BitXor]),
            8 => operators.extend([BitAnd, BitOr, BitXor, ShiftLeft, ShiftRight]),
            _ => {}
        }
        let operator = self.dice.pick(&operators);
        let mut sum = self.node(&Type::Int, Form::Operator(operator), &[Type::Int, Type::Int], depth);
        match operator {
            Power | ShiftLeft | ShiftRight if self.dice.percent(85) => {
                sum.parts[1] = Expr::int((self.dice.below(4) as u8).into())
            }
            Divide | Modulo if self.dice.percent(70) => {
                sum.parts[1] = Expr::int(self.dice.pick(&[1u8, 2, 3, 4, 7, 16]).into())
            }
            _ if self.dice.percent(30) => sum.parts[self.dice.below(2)] = Expr::int(self.number()),
            _ => {}
        }
        sum
    }

    fn comparison(&mut self, depth: usize) -> Expr {
        use Operator::*;
        let (is_fate, operator) =
            (self.contract.language.is_fate(), self.dice.pick(&[Less, Greater, AtMost, AtLeast, Equal, Unequal]));
        let candidate = self.any_type();
        let is_comparable = match operator {
            Equal | Unequal => {
                if is_fate {
                    !has_functions(&candidate)
                } else {
                    matches!(candidate, Type::Bool | Type::Text)
                }
            }
            _ => {
                is_fate
                    && !candidate.mentions(|part| {
                        !matches!(part, Type::Int | Type::Bool | Type::List(_) | Type::Option(_) | Type::Tuple(_))
                    })
            }
        };
        let ty = if is_comparable { candidate } else { Type::Int };
        let right = if self.dice.percent(40) { self.construct(&ty, 0) } else { self.expr(&ty, depth) };
        Expr::new(&Type::Bool, Form::Operator(operator), vec![self.expr(&ty, depth), right])
    }

    fn comprehension(&mut self, element: &Type, depth: usize) -> Expr {
        let source = self.any_type();
        let list = self.expr(&source.clone().list(), depth);
        self.scoped(|maker| {
            let form = Form::Comprehension(maker.declare(&source));
            Expr::new(
                &element.clone().list(),
                form,
                vec![maker.expr(element, depth), list, maker.expr(&Type::Bool, depth)],
            )
        })
    }

    fn change_map(&mut self, key: &Type, value: &Type, roll: usize, depth: usize) -> Expr {
        let ty = key.clone().map_to(value.clone());
        let entry = [ty.clone(), key.clone(), value.clone()];
        match roll {
            0..=3 => self.node(&ty, Form::Builtin(Builtin::Delete), &[key.clone(), ty.clone()], depth),
            4..=6 => {
                self.node(&ty, Form::Builtin(Builtin::FromList), &[Type::Tuple(entry[1..].to_vec()).list()], depth)
            }
            7..=14 => self.node(&ty, Form::Insert, &entry, depth),
            _ => {
                let [map, key, default] = entry.map(|part| self.expr(&part, depth));
                self.scoped(|maker| {
                    let form = Form::Alter(maker.declare(value));
                    Expr::new(&ty, form, vec![map, key, default, maker.expr(value, depth)])
                })
            }
        }
    }

    fn update_record(&mut self, ty: &Type, depth: usize) -> Option<Expr> {
        let Definition::Record(fields) = ty.shape(&self.contract.definitions)? else { return None };
        let (field, record) = (self.dice.below(fields.len()), self.expr(ty, depth));
        Some(self.scoped(|maker| {
            let form = Form::Update(field, maker.declare(&fields[field]));
            Expr::new(ty, form, vec![record, maker.expr(&fields[field], depth)])
        }))
    }
}
