//! The order in which each dialect's reference compiler evaluates the parts of an expression.
//!
//! It is written apart from the compiler's own rules, so that each checks the other.

use super::tree::{Builtin, Contract, Definition, Expr, Form, Language, Operator, Type};

/// The places of the parts that are evaluated before anything is done with them, in their turn.
pub(super) fn of_parts(expr: &Expr, contract: &Contract, is_tail: bool) -> Vec<usize> {
    let places: Vec<usize> = (0..expr.parts.len()).collect();
    match expr.form {
        Form::Alter(_) => places[..3].to_vec(),
        _ if contract.language.is_fate() => on_fate(expr, contract, places),
        _ => on_aevm(expr, places, is_tail),
    }
}

/// The order in which `List.map` goes through a list of this length.
pub(super) fn of_mapping(length: usize, language: Language) -> Vec<usize> {
    let places = (0..length).collect();
    if language.is_fate() { backward(places) } else { places }
}

fn backward(places: Vec<usize>) -> Vec<usize> {
    places.into_iter().rev().collect()
}

fn on_fate(expr: &Expr, contract: &Contract, places: Vec<usize>) -> Vec<usize> {
    let is_tuple = |part: &Expr| {
        let is_record = matches!(part.ty.shape(&contract.definitions), Some(Definition::Record(_)));
        part.form == Form::Collection && is_record && part.parts.len() > 1
    };
    match (&expr.form, &expr.ty) {
        (Form::Operator(_), _) | (Form::Collection, Type::List(_)) => {
            let (tuples, others): (Vec<_>, _) = places.into_iter().partition(|&place| is_tuple(&expr.parts[place]));
            [tuples, backward(others)].concat()
        }
        (Form::Collection, Type::Map(..)) => backward(places),
        (Form::Collection | Form::Construct(_), _) => places,
        (Form::Builtin(Builtin::Lookup | Builtin::Member | Builtin::Delete), _) => places,
        (Form::Apply, _) if matches!(expr.parts[0].form, Form::Lambda(_)) => places,
        (Form::Apply | Form::Insert, _) => [vec![0], backward(places[1..].to_vec())].concat(),
        _ => backward(places),
    }
}

fn on_aevm(expr: &Expr, places: Vec<usize>, is_tail: bool) -> Vec<usize> {
    let as_call = |mut places: Vec<usize>| {
        if !is_tail && !places.is_empty() {
            places.rotate_right(1);
        }
        places
    };
    match (&expr.form, &expr.ty) {
        (Form::Operator(Operator::Equal), _) if expr.parts[0].ty == Type::Text => as_call(places),
        (Form::Operator(Operator::Append) | Form::Call(_) | Form::Index | Form::Insert, _) => as_call(places),
        (Form::Collection, Type::Map(..)) => as_call(places),
        (Form::Builtin(Builtin::Concat | Builtin::ListMap | Builtin::Fold), _) => as_call(places),
        (Form::Builtin(Builtin::Lookup | Builtin::Member), _) => as_call(backward(places)),
        (Form::Builtin(Builtin::Delete), _) => places,
        (Form::Apply, _) => [as_call(places[1..].to_vec()), vec![0]].concat(),
        _ => backward(places),
    }
}
