//! What a contract's tree means, worked out directly.

use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::tree::{Builtin, Contract, Expr, Form, Operator, Pattern, Statement, Type, Variable};
use super::{aevm, fate, order};

/// Within these no call comes near the gas or the stack that it has.
const MOST_STEPS: usize = 3000;
const MOST_NESTED_CALLS: usize = 14;
const MOST_SIZE: usize = 150;
/// The largest exponent or shift that is followed where integers have no bounds.
const MOST_COUNT: i32 = 600;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Val {
    Int(BigInt),
    Bool(bool),
    Text(String),
    List(Vec<Val>),
    Fields(Vec<Val>),
    Variant(usize, Vec<Val>),
    Map(BTreeMap<Val, Val>),
    Function(usize),
    /// An index into the evaluator's closures.
    Closure(usize),
}

/// Why there is no value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    Abort(String),
    Arithmetic,
    NoMatch,
    NoKey,
    /// The outcome depends on something that this evaluator leaves open, which is a shift by a negative count on the AEVM.
    Open,
    TooLarge,
}

type Scope = Vec<(Variable, Val)>;

pub(super) struct Evaluator<'a> {
    contract: &'a Contract,
    pub(super) state: Val,
    pub(super) events: Vec<String>,
    closures: Vec<(&'a Expr, Scope)>,
    steps: usize,
    depth: usize,
}

impl Val {
    fn size(&self) -> usize {
        1 + match self {
            Self::Int(number) => number.bits() as usize / 512,
            Self::Text(text) => text.len() / 8,
            Self::List(parts) | Self::Fields(parts) | Self::Variant(_, parts) => parts.iter().map(Self::size).sum(),
            Self::Map(map) => map.iter().map(|(key, value)| key.size() + value.size()).sum(),
            _ => 0,
        }
    }

    fn matches(&self, pattern: &Pattern, scope: &mut Scope) -> bool {
        let mut all = |patterns: &[Pattern], values: &[Self]| {
            patterns.len() == values.len() && values.iter().zip(patterns).all(|(value, it)| value.matches(it, scope))
        };
        match (pattern, self) {
            (Pattern::Any, _) => true,
            (Pattern::Int(wanted), Self::Int(number)) => BigInt::from(*wanted) == *number,
            (Pattern::Bool(wanted), Self::Bool(truth)) => wanted == truth,
            (Pattern::Text(wanted), Self::Text(text)) => wanted == text,
            (Pattern::Collection(patterns), Self::List(values) | Self::Fields(values)) => all(patterns, values),
            (Pattern::Construct(wanted, patterns), Self::Variant(tag, values)) => {
                wanted == tag && all(patterns, values)
            }
            (Pattern::Cons(head, tail), Self::List(values)) => values.split_first().is_some_and(|(first, rest)| {
                first.matches(head, scope) && Self::List(rest.to_vec()).matches(tail, scope)
            }),
            (Pattern::Bind(variable), _) => {
                scope.push((*variable, self.clone()));
                true
            }
            _ => unreachable!("the pattern has the value's type"),
        }
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(contract: &'a Contract, state: Val) -> Self {
        Self { contract, state, events: Vec::new(), closures: Vec::new(), steps: 0, depth: 0 }
    }

    pub(super) fn call(&mut self, function: &Val, arguments: Vec<Val>) -> Result<Val, Stop> {
        let (body, mut scope, variables): (_, _, Vec<Variable>) = match *function {
            Val::Function(index) => {
                let function = &self.contract.functions[index];
                (&function.body, Scope::new(), function.params.iter().map(|&(variable, _)| variable).collect())
            }
            Val::Closure(index) => match self.closures[index].clone() {
                (Expr { form: Form::Lambda(variables), parts, .. }, scope) => (&parts[0], scope, variables.clone()),
                _ => unreachable!("only lambdas make closures"),
            },
            _ => unreachable!("only functions are called"),
        };
        scope.extend(variables.into_iter().zip(arguments));
        self.depth += 1;
        let result =
            if self.depth > MOST_NESTED_CALLS { Err(Stop::TooLarge) } else { self.evaluate(body, true, &mut scope) };
        self.depth -= 1;
        result
    }

    /// The value of a literal, however large.
    pub(super) fn constant(&mut self, literal: &'a Expr) -> Val {
        let parts = literal.parts.iter().map(|part| self.constant(part)).collect();
        let value = if literal.parts.is_empty() {
            self.compute(literal, false, &mut Scope::new())
        } else {
            self.combine(literal, parts)
        };
        value.expect("a literal does not fail")
    }

    fn value(&mut self, expr: &'a Expr, scope: &mut Scope) -> Result<Val, Stop> {
        self.evaluate(expr, false, scope)
    }

    /// `is_tail` says whether the expression gives the result of its function.
    fn evaluate(&mut self, expr: &'a Expr, is_tail: bool, scope: &mut Scope) -> Result<Val, Stop> {
        self.steps += 1;
        if self.steps > MOST_STEPS {
            return Err(Stop::TooLarge);
        }
        let value = self.compute(expr, is_tail, scope)?;
        if value.size() > MOST_SIZE { Err(Stop::TooLarge) } else { Ok(value) }
    }

    fn holds(&mut self, condition: &'a Expr, scope: &mut Scope) -> Result<bool, Stop> {
        Ok(self.value(condition, scope)? == Val::Bool(true))
    }

    /// The values of an expression's parts, each of them evaluated in its turn.
    fn values(&mut self, expr: &'a Expr, is_tail: bool, scope: &mut Scope) -> Result<Vec<Val>, Stop> {
        let mut values = BTreeMap::new();
        for index in order::of_parts(expr, self.contract, is_tail) {
            values.insert(index, self.value(&expr.parts[index], scope)?);
        }
        Ok(values.into_values().collect())
    }

    /// Variables are numbered apart, and the latest binding is found first, so a scope is never cut back.
    fn compute(&mut self, expr: &'a Expr, is_tail: bool, scope: &mut Scope) -> Result<Val, Stop> {
        let parts = &expr.parts[..];
        Ok(match &expr.form {
            Form::Int(word) => Val::Int(BigInt::from_signed_bytes_be(&word.0.to_be_bytes())),
            Form::Bool(truth) => Val::Bool(*truth),
            Form::Text(text) => Val::Text(text.clone()),
            Form::Variable(wanted) => scope.iter().rfind(|(it, _)| it == wanted).expect("it is in scope").1.clone(),
            Form::State => self.state.clone(),
            Form::Operator(operator @ (Operator::And | Operator::Or)) => match self.holds(&parts[0], scope)? {
                decided if decided == (*operator == Operator::Or) => Val::Bool(decided),
                _ => self.evaluate(&parts[1], is_tail, scope)?,
            },
            Form::If => {
                let branch = if self.holds(&parts[0], scope)? { 1 } else { 2 };
                self.evaluate(&parts[branch], is_tail, scope)?
            }
            Form::Update(field, old) => {
                let Val::Fields(mut fields) = self.value(&parts[0], scope)? else { unreachable!("it is a record") };
                scope.push((*old, fields[*field].clone()));
                fields[*field] = self.evaluate(&parts[1], true, scope)?;
                Val::Fields(fields)
            }
            Form::Alter(old) => {
                let Ok([Val::Map(mut map), key, default]) = <[Val; 3]>::try_from(self.values(expr, is_tail, scope)?)
                else {
                    unreachable!("it is a map")
                };
                scope.push((*old, map.get(&key).cloned().unwrap_or(default)));
                map.insert(key, self.evaluate(&parts[3], true, scope)?);
                Val::Map(map)
            }
            Form::Comprehension(variable) => {
                let Val::List(elements) = self.value(&parts[1], scope)? else { unreachable!("it is a list") };
                let mut kept = Vec::new();
                for element in elements.into_iter().rev() {
                    scope.push((*variable, element));
                    if self.holds(&parts[2], scope)? {
                        kept.insert(0, self.value(&parts[0], scope)?);
                    }
                }
                Val::List(kept)
            }
            Form::Function(index) => Val::Function(*index),
            Form::Lambda(_) => {
                self.closures.push((expr, scope.clone()));
                Val::Closure(self.closures.len() - 1)
            }
            Form::Switch(patterns) => {
                let subject = self.value(&parts[0], scope)?;
                for (pattern, case) in patterns.iter().zip(parts[1..].chunks(2)) {
                    if subject.matches(pattern, scope) && self.holds(&case[0], scope)? {
                        return self.evaluate(&case[1], is_tail, scope);
                    }
                }
                return Err(Stop::NoMatch);
            }
            Form::Block(statements) => {
                for (statement, part) in statements.iter().zip(parts) {
                    let value = self.value(part, scope)?;
                    self.execute(statement, value, scope)?;
                }
                self.evaluate(&parts[statements.len()], is_tail, scope)?
            }
            _ => {
                let values = self.values(expr, is_tail, scope)?;
                self.combine(expr, values)?
            }
        })
    }

    fn execute(&mut self, statement: &Statement, value: Val, scope: &mut Scope) -> Result<(), Stop> {
        match (statement, value) {
            (Statement::Let(pattern), value) if !value.matches(pattern, scope) => return Err(Stop::NoMatch),
            (Statement::Require(message), Val::Bool(false)) => return Err(Stop::Abort(message.clone())),
            (Statement::Put, value) => self.state = value,
            (Statement::Emit, Val::Text(text)) => self.events.push(text),
            _ => {}
        }
        Ok(())
    }

    /// The forms that evaluate all their parts first.
    fn combine(&mut self, expr: &Expr, values: Vec<Val>) -> Result<Val, Stop> {
        Ok(match (&expr.form, &values[..]) {
            (Form::Operator(operator), [left, right]) => self.operate(*operator, left.clone(), right.clone())?,
            (Form::Collection, _) => match expr.ty {
                Type::List(_) => Val::List(values),
                Type::Map(..) => Val::Map(values.chunks(2).map(|entry| (entry[0].clone(), entry[1].clone())).collect()),
                _ => Val::Fields(values),
            },
            (Form::Construct(tag), _) => Val::Variant(*tag, values),
            (Form::Field(field), [Val::Fields(fields)]) => fields[*field].clone(),
            (Form::Index, [Val::Map(map), key, default @ ..]) => {
                map.get(key).or(default.first()).ok_or(Stop::NoKey)?.clone()
            }
            (Form::Insert, [Val::Map(map), key, value]) => {
                Val::Map(map.clone().into_iter().chain([(key.clone(), value.clone())]).collect())
            }
            (Form::Call(index), _) => self.call(&Val::Function(*index), values)?,
            (Form::Apply, [function, arguments @ ..]) => self.call(function, arguments.to_vec())?,
            (Form::Builtin(builtin), _) => self.builtin(*builtin, &values)?,
            _ => unreachable!("the tree is well typed"),
        })
    }

    fn builtin(&mut self, builtin: Builtin, values: &[Val]) -> Result<Val, Stop> {
        Ok(match (builtin, values) {
            (Builtin::Not, [Val::Bool(truth)]) => Val::Bool(!truth),
            (Builtin::Negate, [Val::Int(number)]) => Val::Int(self.fit(-number)?),
            (Builtin::Abort, [Val::Text(message)]) => return Err(Stop::Abort(message.clone())),
            (Builtin::Concat, [Val::Text(first), Val::Text(second)]) => Val::Text(format!("{first}{second}")),
            (Builtin::Length, [Val::Text(text)]) => Val::Int(text.len().into()),
            (Builtin::IntToText, [Val::Int(number)]) => Val::Text(number.to_string()),
            (Builtin::Lookup, [key, Val::Map(map)]) => {
                Val::Variant(map.contains_key(key).into(), map.get(key).into_iter().cloned().collect())
            }
            (Builtin::Member, [key, Val::Map(map)]) => Val::Bool(map.contains_key(key)),
            (Builtin::Delete, [key, Val::Map(map)]) => {
                Val::Map(map.clone().into_iter().filter(|it| it.0 != *key).collect())
            }
            (Builtin::Size, [Val::Map(map)]) => Val::Int(map.len().into()),
            (Builtin::ToList, [Val::Map(map)]) => {
                let mut entries: Vec<(Val, Val)> = map.clone().into_iter().collect();
                if self.contract.language.vm().is_fate() {
                    entries.sort_by(|a, b| fate::order_of_keys(&a.0, &b.0));
                } else {
                    entries.sort_by_cached_key(|(key, _)| aevm::value(key).encode());
                }
                Val::List(entries.into_iter().map(|(key, value)| Val::Fields(vec![key, value])).collect())
            }
            (Builtin::FromList, [Val::List(entries)]) => {
                let pair = |entry: &Val| match entry {
                    Val::Fields(pair) => (pair[0].clone(), pair[1].clone()),
                    _ => unreachable!("an entry is a pair"),
                };
                Val::Map(entries.iter().map(pair).collect())
            }
            (Builtin::ListMap, [function, Val::List(list)]) => {
                let mut mapped = list.clone();
                for index in order::of_mapping(list.len(), self.contract.language) {
                    mapped[index] = self.call(function, vec![list[index].clone()])?;
                }
                Val::List(mapped)
            }
            (Builtin::Fold, [function, start, Val::List(list)]) => {
                list.iter().try_fold(start.clone(), |sum, element| self.call(function, vec![sum, element.clone()]))?
            }
            _ => unreachable!("the tree is well typed"),
        })
    }

    fn operate(&self, operator: Operator, left: Val, right: Val) -> Result<Val, Stop> {
        Ok(match (operator, left, right) {
            (Operator::Less, left, right) => Val::Bool(left < right),
            (Operator::Greater, left, right) => Val::Bool(left > right),
            (Operator::AtMost, left, right) => Val::Bool(left <= right),
            (Operator::AtLeast, left, right) => Val::Bool(left >= right),
            (Operator::Equal, left, right) => Val::Bool(left == right),
            (Operator::Unequal, left, right) => Val::Bool(left != right),
            (Operator::Append, Val::List(front), Val::List(back)) => Val::List([front, back].concat()),
            (Operator::Cons, head, Val::List(tail)) => Val::List([vec![head], tail].concat()),
            (_, Val::Int(left), Val::Int(right)) => Val::Int(self.fit(self.exact(operator, left, right)?)?),
            _ => unreachable!("the tree is well typed"),
        })
    }

    fn exact(&self, operator: Operator, a: BigInt, b: BigInt) -> Result<BigInt, Stop> {
        let (language, modulus) = (self.contract.language, BigInt::one() << 256u32);
        let unsigned = |number: BigInt| (number + &modulus) % &modulus;
        // Larger counts and exponents change nothing more, as long as their parity is kept.
        let capped = b.to_u8().map_or(256 + u32::from(b.bit(0)), u32::from);
        let is_unbounded = language.vm().is_fate();
        Ok(match operator {
            Operator::Add => a + b,
            Operator::Subtract => a - b,
            Operator::Multiply => a * b,
            Operator::Divide | Operator::Modulo if b.is_zero() && !language.wraps() => Err(Stop::Arithmetic)?,
            Operator::Divide | Operator::Modulo if b.is_zero() => b,
            Operator::Divide => a / b,
            Operator::Modulo if language.is_fate() => a % b,
            Operator::Modulo => unsigned(a) % unsigned(b),
            Operator::Power if language.wraps() => unsigned(a).modpow(&unsigned(b), &modulus),
            Operator::Power if b.is_negative() => Err(Stop::Arithmetic)?,
            Operator::Power | Operator::ShiftLeft | Operator::ShiftRight if is_unbounded => unbounded(operator, a, &b)?,
            Operator::Power => a.pow(capped),
            Operator::BitAnd => a & b,
            Operator::BitOr => a | b,
            Operator::BitXor => a ^ b,
            _ if b.is_negative() => Err(Stop::Open)?,
            Operator::ShiftLeft => a << capped,
            _ => a >> capped,
        })
    }

    fn fit(&self, number: BigInt) -> Result<BigInt, Stop> {
        if self.contract.language.vm().is_fate() {
            return Ok(number);
        }
        let half = BigInt::one() << 255u32;
        let wrapped = ((&number + &half) & (&half * 2u8 - 1u8)) - half;
        if wrapped == number || self.contract.language.wraps() { Ok(wrapped) } else { Err(Stop::Arithmetic) }
    }
}

/// A power or a shift on FATE, where a negative count shifts the other way.
fn unbounded(operator: Operator, number: BigInt, count: &BigInt) -> Result<BigInt, Stop> {
    let count = count.to_i32().filter(|count| (-MOST_COUNT..=MOST_COUNT).contains(count)).ok_or(Stop::TooLarge)?;
    Ok(match (operator, count < 0) {
        (Operator::Power, _) if number.bits() * count as u64 > 512 * MOST_SIZE as u64 => Err(Stop::TooLarge)?,
        (Operator::Power, _) => number.pow(count.unsigned_abs()),
        (Operator::ShiftLeft, false) | (Operator::ShiftRight, true) => number << count.unsigned_abs(),
        _ => number >> count.unsigned_abs(),
    })
}
