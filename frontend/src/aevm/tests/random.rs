//! Random programs with many live values, against their direct evaluation.

use std::fmt::{self, Display, Formatter};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::shape::assert_regular_stack;
use super::{Both, sophia};

const MODULUS: i64 = 1009;

/// Variables are numbered from the function's first parameter on.
enum Expr {
    Number(i64),
    Variable(usize),
    /// `(a * 3 - b) mod MODULUS`.
    Mix(Box<[Expr; 2]>),
    /// `if(a < b) c else d`.
    Choose(Box<[Expr; 4]>),
    /// Adds the value to the state's history, and gives it.
    Note(Box<Expr>),
    /// Binds all the values at once, through a tuple, as the variables from this one on.
    Let(usize, Vec<Expr>, Box<Expr>),
    /// Binds the value as this variable, through a lambda that is kept in a list.
    Apply(usize, Box<[Expr; 2]>),
    Call(usize, Vec<Expr>),
}

/// `f(turns, params…) = if(turns == 0) result else f(turns - 1, next…)`, where the call may be kept from being a tail call.
struct Function {
    result: Expr,
    next: Vec<Expr>,
    is_loop: bool,
}

struct Generator {
    random: ChaCha8Rng,
    functions: Vec<Function>,
}

impl Generator {
    fn add_function(&mut self) {
        let params = self.random.random_range(1..=14);
        let next = (0..params).map(|_| self.expr(params, 1)).collect();
        let function = Function { result: self.expr(params, 3), next, is_loop: self.random.random_bool(0.7) };
        self.functions.push(function);
    }

    fn expr(&mut self, scope: usize, depth: u32) -> Expr {
        let below = depth.saturating_sub(1);
        match self.random.random_range(0..if depth == 0 { 5 } else { 13 }) {
            0 => Expr::Number(self.random.random_range(0..4)),
            1..=4 => Expr::Variable(self.random.random_range(0..scope)),
            5 | 6 => Expr::Mix(Box::new([(); 2].map(|()| self.expr(scope, below)))),
            7 => Expr::Choose(Box::new([(); 4].map(|()| self.expr(scope, below)))),
            8 => Expr::Note(Box::new(self.expr(scope, below))),
            9 => Expr::Apply(scope, Box::new([self.expr(scope, below), self.expr(scope + 1, below)])),
            10 if !self.functions.is_empty() => {
                let callee = self.random.random_range(0..self.functions.len());
                Expr::Call(
                    callee,
                    (0..self.functions[callee].next.len()).map(|_| self.expr(scope, below.min(1))).collect(),
                )
            }
            _ => {
                let count = self.random.random_range(2..=9);
                let values = (0..count).map(|_| self.expr(scope, below.min(1))).collect();
                // Most variables are used at the end, so that they stay live.
                let body = self.expr(scope + count, below);
                let used = (0..scope + count).filter(|_| self.random.random_bool(0.6));
                Expr::Let(
                    scope,
                    values,
                    Box::new(used.fold(body, |sum, index| Expr::Mix(Box::new([Expr::Variable(index), sum])))),
                )
            }
        }
    }
}

fn listed<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

fn variables(range: std::ops::Range<usize>) -> String {
    listed(range.map(Expr::Variable))
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Expr::Number(number) => write!(f, "{number}"),
            Expr::Variable(index) => write!(f, "v{index}"),
            Expr::Mix(parts) => write!(f, "(({} * 3 - {}) mod {MODULUS})", parts[0], parts[1]),
            Expr::Choose(parts) => write!(f, "(if({} < {}) {} else {})", parts[0], parts[1], parts[2], parts[3]),
            Expr::Note(value) => write!(f, "note({value})"),
            Expr::Let(first, values, body) => {
                write!(
                    f,
                    "((all) => switch(all) ({}) => {body})(({}))",
                    variables(*first..first + values.len()),
                    listed(values)
                )
            }
            Expr::Apply(variable, parts) => write!(f, "first([(v{variable}) => {}], {})", parts[1], parts[0]),
            Expr::Call(callee, args) => write!(f, "f{callee}(1, {})", listed(args)),
        }
    }
}

/// Evaluates in the order of Sophia 8.
struct Evaluator<'a> {
    functions: &'a [Function],
    history: i64,
}

impl Evaluator<'_> {
    fn call(&mut self, callee: usize, turns: u32, args: Vec<i64>) -> i64 {
        let function = &self.functions[callee];
        if turns == 0 {
            return self.value(&function.result, &args);
        }
        let next = self.backwards(&function.next, &args);
        self.call(callee, turns - 1, next) + if function.is_loop { 0 } else { args[0] }
    }

    fn backwards(&mut self, exprs: &[Expr], scope: &[i64]) -> Vec<i64> {
        let values: Vec<i64> = exprs.iter().rev().map(|expr| self.value(expr, scope)).collect();
        values.into_iter().rev().collect()
    }

    fn value(&mut self, expr: &Expr, scope: &[i64]) -> i64 {
        match expr {
            Expr::Number(number) => *number,
            Expr::Variable(index) => scope[*index],
            Expr::Mix(parts) => {
                let parts = self.backwards(&parts[..], scope);
                (parts[0] * 3 - parts[1]) % MODULUS
            }
            Expr::Choose(parts) => {
                let compared = self.backwards(&parts[..2], scope);
                self.value(&parts[if compared[0] < compared[1] { 2 } else { 3 }], scope)
            }
            Expr::Note(value) => {
                let value = self.value(value, scope);
                self.history = (self.history * 31 + value + 1) % 1_000_003;
                value
            }
            Expr::Let(_, values, body) => {
                let values: Vec<i64> = values.iter().map(|value| self.value(value, scope)).collect();
                self.value(body, &[scope, &values].concat())
            }
            Expr::Apply(_, parts) => {
                let argument = self.value(&parts[0], scope);
                self.value(&parts[1], &[scope, &[argument]].concat())
            }
            Expr::Call(callee, args) => {
                let args = self.backwards(args, scope);
                self.call(*callee, 1, args)
            }
        }
    }
}

fn check(seed: u64) {
    let mut generator = Generator { random: ChaCha8Rng::seed_from_u64(seed), functions: Vec::new() };
    (0..3).for_each(|_| generator.add_function());
    let mut source = "contract C =
  type state = int
  entrypoint init() = 0
  function first(fs : list(int => int), x : int) = switch(fs) f :: _ => f(x)
  stateful function note(n : int) =
    put((state * 31 + n + 1) mod 1000003)
    n\n"
    .to_owned();
    for (index, Function { result, next, is_loop }) in generator.functions.iter().enumerate() {
        let (params, next_args, rest) = (variables(0..next.len()), listed(next), if *is_loop { "" } else { " + v0" });
        source += &format!(
            "  stateful function f{index}(turns : int, {params}) : int = if(turns == 0) {result} else f{index}(turns - 1, {next_args}){rest}\n"
        );
    }
    let params = generator.functions[2].next.len() as i64;
    let args = listed((0..params).map(|index| format!("n + {index}")));
    source += &format!("  stateful entrypoint run(turns : int, n : int) = (f2(turns, {args}), state)");
    let mut contract = Both::new(&source, &sophia(8));
    contract.0.iter().for_each(|deployed| assert_regular_stack(&deployed.compiled.artifact));
    let mut evaluator = Evaluator { functions: &generator.functions, history: 0 };
    for (turns, n) in [(0, 1), (2, -5), (3, 400)] {
        let result = evaluator.call(2, turns, (n..n + params).collect());
        for deployed in &mut contract.0 {
            let found = deployed.call("run", &[&turns.to_string(), &n.to_string()]);
            assert_eq!(found, format!("({result}, {})", evaluator.history), "seed {seed}:\n{source}");
        }
    }
}

#[test]
fn compiled_code_agrees_with_direct_evaluation() {
    (0..150).for_each(check);
}
