//! Well-typed contracts: their types, functions, statements and patterns.

use aevm_abi::U256;

use super::tree::{Contract, Definition, Expr, Form, Function, Language, Operator, Pattern, Statement, Type, Variable};
use crate::fuzz::{aevm::words::Range, dice::Dice};

/// Lengths around a word, since strings are compared and joined by words.
const TEXTS: [&str; 7] = [
    "",
    "a",
    "b",
    "ab",
    "thirty-one bytes, nearly a word",
    "thirty-two bytes, exactly a word",
    "thirty-two bytes, exactly a word, and more",
];

pub(super) struct Maker<'a> {
    pub(super) dice: &'a mut Dice,
    pub(super) contract: Contract,
    pub(super) scope: Vec<(Variable, Type)>,
    /// What most of this contract's numbers are like.
    pub(super) numbers: Range,
    /// The expressions that may still be more than a leaf.
    pub(super) fuel: usize,
    /// For each function, whether its first argument counts how often it calls itself.
    pub(super) recursive: Vec<bool>,
    /// The function being made, while it may call itself.
    pub(super) own: Option<Function>,
    /// While it is set, only literals are made.
    pub(super) is_constant: bool,
    /// Any function may change the state, so a guard calls none.
    pub(super) is_guard: bool,
    variables: Variable,
}

/// A contract, and the arguments of a few calls.
pub(super) fn generate(
    dice: &mut Dice,
    is_known: impl Fn(Language) -> bool,
    calls: usize,
) -> (Contract, Vec<Vec<Expr>>) {
    use Language::*;
    let on_aevm = [(1, Sophia1), (1, Sophia3), (4, Sophia4), (1, Sophia6), (2, Sophia8OnLima), (4, Sophia8)];
    let languages = on_aevm.into_iter().chain([(3, Sophia7OnIris), (10, Sophia8OnCeres)]);
    let language = dice.weighted(&languages.filter(|&(_, it)| is_known(it)).collect::<Vec<_>>());
    let numbers = if dice.percent(60) { Range::Signed { bits: 3 } } else { Range::draw(dice) };
    let contract = Contract { language, definitions: vec![], initial_state: Expr::bool(true), functions: vec![] };
    let (scope, recursive) = (Vec::new(), Vec::new());
    let mut maker = Maker {
        dice,
        contract,
        scope,
        numbers,
        fuel: 0,
        recursive,
        own: None,
        is_constant: true,
        is_guard: false,
        variables: 0,
    };
    for _ in 0..maker.dice.below(3) {
        maker.define();
    }
    maker.contract.initial_state = maker.initial_state();
    maker.is_constant = false;
    for _ in 0..maker.dice.below(4) {
        maker.function(false);
    }
    maker.function(true);
    maker.is_constant = true;
    let params = maker.contract.main().params.clone();
    let calls = (0..calls).map(|_| params.iter().map(|(_, ty)| maker.construct(ty, 2)).collect()).collect();
    (maker.contract, calls)
}

impl Maker<'_> {
    fn initial_state(&mut self) -> Expr {
        let language = self.contract.language;
        if language.vm().is_fate() && self.dice.percent(45) {
            return self.state_with_stored_maps();
        }
        // VM 1 stores the wrong size of a map.
        let state =
            if language == Language::Sophia1 || self.dice.percent(35) { Type::Int } else { self.data(2, false) };
        self.construct(&state, 2)
    }

    /// FATE gives a map entries of its own in the store once it has 100 bytes, and a field of the state a register.
    fn state_with_stored_maps(&mut self) -> Expr {
        let depth = self.dice.pick(&[0, 0, 1]);
        let (key, value) = (self.key(), self.data(depth, false));
        let ty = key.clone().map_to(value.clone());
        let mut map = self.construct(&ty, 2);
        for _ in 0..self.dice.within(3..=5) {
            map = Expr::new(&ty, Form::Insert, vec![map, self.bulky(&key), self.construct(&value, 2)]);
        }
        if self.dice.percent(40) {
            return map;
        }
        let other = self.data(1, false);
        self.contract.definitions.push(Definition::Record(vec![ty, other.clone()]));
        let record = Type::Defined(self.contract.definitions.len() - 1, Type::Int.into());
        Expr::new(&record, Form::Collection, vec![map, self.construct(&other, 2)])
    }

    /// A key that takes about 32 bytes.
    fn bulky(&mut self, key: &Type) -> Expr {
        match key {
            Type::Int => Expr::int(U256::from(self.dice.bits()) << 190),
            Type::Text => Expr::new(key, Form::Text(self.dice.pick(&TEXTS[4..]).to_owned()), Vec::new()),
            Type::Tuple(parts) => Expr::new(key, Form::Collection, parts.iter().map(|it| self.bulky(it)).collect()),
            _ => self.construct(key, 0),
        }
    }

    fn define(&mut self) {
        let fields = |maker: &mut Self, least| (0..maker.dice.within(least..=3)).map(|_| maker.data(1, true)).collect();
        let definition = if self.dice.percent(50) {
            Definition::Record(fields(self, 1))
        } else {
            Definition::Variant((0..self.dice.pick(&[1, 2, 3, 3, 6])).map(|_| fields(self, 0)).collect())
        };
        self.contract.definitions.push(definition);
    }

    /// A type without functions in it.
    pub(super) fn data(&mut self, depth: usize, may_be_generic: bool) -> Type {
        let part = |maker: &mut Self| maker.data(depth - 1, may_be_generic);
        let defined = self.contract.definitions.len();
        match self.dice.below(if depth == 0 { 10 } else { 22 }) {
            0..=2 if may_be_generic => Type::Param,
            0..=6 => Type::Int,
            7 | 8 => Type::Bool,
            9 => Type::Text,
            10 | 11 => part(self).list(),
            12 | 13 => Type::Option(part(self).into()),
            // Before VM 6 the store loses maps that are inside maps.
            14 | 15 if self.contract.language.dialect() < 4 => self.key().map_to(self.key()),
            14 | 15 => self.key().map_to(part(self)),
            16..=19 if defined > 0 => Type::Defined(self.dice.below(defined), part(self).into()),
            _ => Type::Tuple((0..self.dice.within(2..=3)).map(|_| part(self)).collect()),
        }
    }

    pub(super) fn key(&mut self) -> Type {
        self.dice.weighted(&[(4, Type::Int), (1, Type::Text), (1, Type::Tuple(vec![Type::Int, Type::Bool]))])
    }

    /// Any type whose values can be made here; often one that a variable has.
    pub(super) fn any_type(&mut self) -> Type {
        let is_generic = self.scope.iter().any(|(_, ty)| *ty == Type::Param);
        match (self.dice.below(20), self.dice.pick_if_any(&self.scope)) {
            (0..=6, Some((_, ty))) => ty,
            (7, _) => self.contract.initial_state.ty.clone(),
            (shape @ 8..=10, _) => {
                let params = (0..self.dice.within(1..=2)).map(|_| self.data(0, is_generic)).collect();
                let function = Type::Function(params, self.data(1, is_generic).into());
                if shape == 8 {
                    self.dice.pick(&[function.clone().list(), Type::Function(vec![], function.into())])
                } else {
                    function
                }
            }
            (11..=14, _) => Type::Int,
            _ => self.data(2, is_generic),
        }
    }

    /// A new variable, in scope from here on.
    pub(super) fn declare(&mut self, ty: &Type) -> Variable {
        self.variables += 1;
        self.scope.push((self.variables, ty.clone()));
        self.variables
    }

    /// Runs `make`, and then forgets the variables that it declared.
    pub(super) fn scoped<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.len();
        let made = make(self);
        self.scope.truncate(outer);
        made
    }

    pub(super) fn text(&mut self) -> String {
        self.dice.pick(&TEXTS).to_owned()
    }

    fn function(&mut self, is_main: bool) {
        let is_recursive = !is_main && self.dice.percent(35);
        self.fuel = self.dice.pick(if is_main { &[10, 25, 50] } else { &[3, 8, 25] });
        if is_recursive || is_main {
            self.declare(&Type::Int);
        }
        if !is_main && self.dice.percent(40) {
            self.declare(&Type::Param);
        }
        let some_type = |maker: &mut Self| if is_main { maker.data(2, false) } else { maker.any_type() };
        for _ in 0..self.dice.weighted(&[(6, 1), (8, 2), (4, 3), (1, 18)]) {
            let ty = some_type(self);
            self.declare(&ty);
        }
        let (params, mut result) = (self.scope.clone(), some_type(self));
        if is_recursive && self.dice.percent(40) {
            result = self.contract.initial_state.ty.clone();
        }
        if is_main {
            result = Type::Tuple(vec![Type::Int, result, self.dice.pick(&params).1]);
        }
        let body = if is_recursive {
            let counter = Expr::new(&Type::Int, Form::Variable(params[0].0), Vec::new());
            let is_done =
                Expr::new(&Type::Bool, Form::Operator(Operator::AtMost), vec![counter, Expr::int(0u8.into())]);
            let is_state = result == self.contract.initial_state.ty && self.dice.percent(50);
            let base = if is_state { Expr::new(&result, Form::State, Vec::new()) } else { self.expr(&result, 1) };
            self.own = Some(Function { params: params.clone(), body: base.clone() });
            Expr::new(&result, Form::If, vec![is_done, base, self.body(&result, 2)])
        } else if is_main {
            self.block(&result, 3)
        } else {
            self.body(&result, 2)
        };
        self.contract.functions.push(Function { params, body });
        self.recursive.push(is_recursive);
        (self.scope, self.own) = (Vec::new(), None);
    }

    /// An expression in a place where it can have lines of its own.
    fn body(&mut self, ty: &Type, depth: usize) -> Expr {
        if let Some(block) = self.dice.percent(12).then(|| self.call_between_puts(ty)).flatten() {
            return block;
        }
        match (if depth == 0 || self.fuel == 0 { 9 } else { self.dice.below(10) }, ty) {
            (0..=2, _) => self.block(ty, depth),
            (3..=5, _) => self.switch(ty, depth),
            (6, _) => {
                let parts = vec![self.expr(&Type::Bool, 2), self.body(ty, depth - 1), self.body(ty, depth - 1)];
                Expr::new(ty, Form::If, parts)
            }
            (7 | 8, Type::Function(..)) => self.lambda(ty, |maker, result| maker.body(result, depth - 1)),
            _ => self.dice.percent(40).then(|| self.call_self(ty, 1)).flatten().unwrap_or_else(|| self.expr(ty, 3)),
        }
    }

    /// The first `put` shows only through the call.
    fn call_between_puts(&mut self, ty: &Type) -> Option<Expr> {
        let (call, state) = (self.call(ty, 0)?, self.contract.initial_state.ty.clone());
        let [before, after] = [self.construct(&state, 1), self.expr(&state, 1)];
        let result = self.scoped(|maker| maker.declare(ty));
        let statements = vec![Statement::Put, Statement::Let(Pattern::Bind(result)), Statement::Put];
        let parts = vec![before, call, after, Expr::new(ty, Form::Variable(result), Vec::new())];
        Some(Expr::new(ty, Form::Block(statements), parts))
    }

    fn block(&mut self, ty: &Type, depth: usize) -> Expr {
        self.scoped(|maker| {
            let count = maker.dice.weighted(&[(8, 1), (8, 2), (6, 3), (4, 5), (1, 20)]);
            let (statements, mut parts): (_, Vec<Expr>) = (0..count).map(|_| maker.statement(depth - 1)).unzip();
            maker.fuel += 4;
            parts.push(maker.body(ty, depth - 1));
            Expr::new(ty, Form::Block(statements), parts)
        })
    }

    fn statement(&mut self, depth: usize) -> (Statement, Expr) {
        let has_patterns = self.contract.language.dialect() >= 4;
        match self.dice.below(20) {
            0..=3 => (Statement::Put, self.expr(&self.contract.initial_state.ty.clone(), 2)),
            6 | 7 if !self.contract.functions.is_empty() => {
                let ty = self.contract.initial_state.ty.clone();
                let value = self.call_between_puts(&ty).unwrap_or_else(|| self.expr(&ty, 2));
                (Statement::Let(Pattern::Bind(self.declare(&ty))), value)
            }
            4 => (Statement::Emit, self.expr(&Type::Text, 2)),
            5 if has_patterns => {
                let either = vec![self.expr(&Type::Bool, 1), self.expr(&Type::Bool, 1)];
                (Statement::Require(self.text()), Expr::new(&Type::Bool, Form::Operator(Operator::Or), either))
            }
            _ => {
                let ty = self.any_type();
                let value = if self.dice.percent(30) { self.body(&ty, depth) } else { self.expr(&ty, 2) };
                let is_taken_apart =
                    has_patterns && self.dice.percent(if matches!(ty, Type::Tuple(_)) { 70 } else { 3 });
                let pattern = if is_taken_apart { self.pattern(&ty, 1) } else { Pattern::Bind(self.declare(&ty)) };
                (Statement::Let(pattern), value)
            }
        }
    }

    fn switch(&mut self, ty: &Type, depth: usize) -> Expr {
        let subject =
            if self.dice.percent(30) { Type::Tuple(vec![self.any_type(), self.any_type()]) } else { self.any_type() };
        let (mut patterns, mut parts) = (Vec::new(), vec![self.expr(&subject, 1)]);
        let (cases, is_total) = (self.dice.within(2..=4), self.dice.percent(90));
        for case in 1..=cases {
            self.scoped(|maker| {
                let is_default = is_total && case == cases;
                patterns.push(maker.pattern(&subject, if is_default { 0 } else { 3 }));
                maker.is_guard = !is_default && maker.contract.language.is_fate() && maker.dice.percent(25);
                parts.push(if maker.is_guard { maker.expr(&Type::Bool, 2) } else { Expr::bool(true) });
                maker.is_guard = false;
                parts.push(maker.body(ty, depth - 1));
            });
        }
        Expr::new(ty, Form::Switch(patterns), parts)
    }

    fn pattern(&mut self, ty: &Type, depth: usize) -> Pattern {
        let part = |maker: &mut Self, ty: &Type| {
            let depth = if maker.dice.percent(45) { 0 } else { depth - 1 };
            maker.pattern(ty, depth)
        };
        match (ty, ty.shape(&self.contract.definitions)) {
            (Type::Int, _) if depth > 0 => {
                let least = if self.contract.language.is_fate() { -1 } else { 0 };
                Pattern::Int(least + self.dice.below(4) as i64)
            }
            (Type::Bool, _) if depth > 0 => Pattern::Bool(self.dice.percent(50)),
            (Type::Text, _) if depth > 0 => Pattern::Text(self.text()),
            (Type::List(element), _) if depth > 0 => match self.dice.below(5) {
                length @ 0..=2 => Pattern::Collection((0..length).map(|_| part(self, element)).collect()),
                _ => Pattern::Cons(part(self, element).into(), part(self, ty).into()),
            },
            (_, Some(Definition::Record(fields))) if depth > 0 => {
                Pattern::Collection(fields.iter().map(|field| part(self, field)).collect())
            }
            (_, Some(Definition::Variant(constructors))) if depth > 0 => {
                let tag = self.dice.below(constructors.len());
                Pattern::Construct(tag, constructors[tag].iter().map(|field| part(self, field)).collect())
            }
            _ if self.dice.percent(25) => Pattern::Any,
            _ => Pattern::Bind(self.declare(ty)),
        }
    }
}
