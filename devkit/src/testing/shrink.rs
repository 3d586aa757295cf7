//! Making a failing value simpler, one part at a time.
//!
//! Each function changes the value only to one that `fails` has accepted, and says whether it did.

use aevm_abi::walk::with_room;
use aevm_abi::{I256, U256, Value};
use aevm_frontend::{TypeKind, ValueType};

type Fails<'a, T> = &'a mut dyn FnMut(&T) -> bool;

/// Shrinks each of the values, which are of these types.
pub(super) fn shrink_all(types: &[ValueType], values: &mut [Value], fails: Fails<'_, [Value]>) -> bool {
    let mut has_changed = false;
    for (index, ty) in types.iter().enumerate().take(values.len()) {
        let mut trial = values.to_vec();
        let mut fails_in_place = |candidate: &Value| {
            trial[index] = candidate.clone();
            fails(&trial)
        };
        has_changed |= with_room(|| shrink(ty, &mut values[index], &mut fails_in_place));
    }
    has_changed
}

fn shrink(ty: &ValueType, value: &mut Value, fails: Fails<'_, Value>) -> bool {
    if let Some(simpler) = replacements(ty, value).into_iter().find(|candidate| fails(candidate)) {
        *value = simpler;
        return true;
    }
    let in_tuple = |fails: Fails<'_, Value>, parts: &[Value]| fails(&Value::Tuple(parts.to_vec()));
    match (ty.kind(), value) {
        (TypeKind::Int | TypeKind::Word | TypeKind::Bits, Value::Word(word)) => {
            towards_zero(word, &mut |word| fails(&Value::Word(*word)))
        }
        (TypeKind::String, Value::String(bytes)) => {
            let mut characters: Vec<char> = String::from_utf8_lossy(bytes).chars().collect();
            let text = |characters: &[char]| String::from_iter(characters).into_bytes();
            let has_changed = shrink_sequence(&mut characters, Some('a'), &mut |it| fails(&Value::String(text(it))));
            *bytes = text(&characters);
            has_changed
        }
        (TypeKind::AnyBytes, Value::String(bytes)) => {
            shrink_sequence(bytes, Some(0), &mut |bytes| fails(&Value::String(bytes.to_vec())))
        }
        (TypeKind::Tuple(types), Value::Tuple(parts)) => shrink_all(&types, parts, &mut |it| in_tuple(fails, it)),
        (TypeKind::Record(fields), Value::Tuple(parts)) => {
            let types: Vec<ValueType> = fields.into_iter().map(|(_, ty)| ty).collect();
            shrink_all(&types, parts, &mut |it| in_tuple(fails, it))
        }
        (TypeKind::Variant(constructors), Value::Variant(tag, fields)) => {
            shrink_all(constructors.get(*tag).map_or(&[], |(_, types)| types), fields, &mut |it| {
                fails(&Value::Variant(*tag, it.to_vec()))
            })
        }
        (TypeKind::List(element), Value::List(elements)) => {
            let mut fails = |elements: &[Value]| fails(&Value::List(elements.to_vec()));
            shrink_sequence(elements, None, &mut fails)
                | shrink_all(&vec![element; elements.len()], elements, &mut fails)
        }
        (TypeKind::Map(key, value), Value::Map(entries)) => shrink_map([key, value], entries, fails),
        _ => false,
    }
}

/// Whole values that are simpler than this one.
fn replacements(ty: &ValueType, value: &Value) -> Vec<Value> {
    let zero = Value::Word(U256::ZERO);
    let candidates = match (ty.kind(), value) {
        (TypeKind::Bytes(_), Value::Tuple(words)) => vec![Value::Tuple(vec![zero; words.len()])],
        (TypeKind::Bool | TypeKind::Bytes(_) | TypeKind::Int | TypeKind::Word | TypeKind::Bits, _) => vec![zero],
        (TypeKind::Char, _) => vec![Value::Word(b'a'.into())],
        (TypeKind::Variant(constructors), Value::Variant(own, fields)) => {
            let is_simpler = |&tag: &usize| constructors[tag].1.is_empty() && (tag < *own || !fields.is_empty());
            let constants = (0..constructors.len()).filter(is_simpler).map(|tag| Value::Variant(tag, Vec::new()));
            // In a recursive type, a part can stand for the whole.
            let parts = constructors
                .get(*own)
                .into_iter()
                .flat_map(|(_, types)| types)
                .zip(fields)
                .filter(|(part, _)| part.to_string() == ty.to_string());
            constants.chain(parts.map(|(_, part)| part.clone())).collect()
        }
        _ => Vec::new(),
    };
    candidates.into_iter().filter(|candidate| candidate != value).collect()
}

/// Finds a number near zero that still fails: positive if possible, then by bit length, then by bisection.
fn towards_zero(word: &mut U256, fails: Fails<'_, U256>) -> bool {
    let before = *word;
    let is_negative = word.as_i256() < 0 && (word.as_i256() == I256::MIN || !fails(&word.wrapping_neg()));
    let signed = |magnitude: U256| if is_negative { magnitude.wrapping_neg() } else { magnitude };
    let mut failing = word.as_i256().unsigned_abs();
    let mut powers = (0..256u32).map(|bits| U256::ONE << bits).take_while(|&power| power < failing);
    let mut passing = U256::ZERO;
    failing = powers
        .find(|&power| {
            fails(&signed(power)) || {
                passing = power;
                false
            }
        })
        .unwrap_or(failing);
    while failing - passing > 1 {
        let middle = passing + (failing - passing) / 2;
        *if fails(&signed(middle)) { &mut failing } else { &mut passing } = middle;
    }
    *word = signed(failing);
    *word != before
}

/// Drops runs of items, long ones first, and then turns the rest into the plainest item where that is possible.
pub(super) fn shrink_sequence<T: Clone + PartialEq>(
    items: &mut Vec<T>,
    plainest: Option<T>,
    fails: Fails<'_, [T]>,
) -> bool {
    let before = items.clone();
    for run in std::iter::successors(Some(items.len()), |run| Some(run / 2)).take_while(|&run| run > 0) {
        let mut start = 0;
        while start + run <= items.len() {
            let shorter = [&items[..start], &items[start + run..]].concat();
            if fails(&shorter) { *items = shorter } else { start += run }
        }
    }
    for index in 0..items.len() {
        let Some(plainest) = plainest.clone().filter(|plainest| *plainest != items[index]) else { continue };
        let kept = std::mem::replace(&mut items[index], plainest);
        if !fails(items) {
            items[index] = kept;
        }
    }
    *items != before
}

fn shrink_map(types: [ValueType; 2], entries: &mut Vec<(Value, Value)>, fails: Fails<'_, Value>) -> bool {
    let has_fewer = shrink_sequence(entries, None, &mut |entries| fails(&Value::Map(entries.to_vec())));
    let paired = |flat: &[Value]| flat.chunks(2).map(|pair| (pair[0].clone(), pair[1].clone())).collect::<Vec<_>>();
    let mut flat: Vec<Value> = entries.drain(..).flat_map(|(key, value)| [key, value]).collect();
    let types: Vec<ValueType> = types.iter().cycle().take(flat.len()).cloned().collect();
    let has_simpler = shrink_all(&types, &mut flat, &mut |flat| {
        let entries = paired(flat);
        let is_new = |index: usize| entries[..index].iter().all(|(key, _)| *key != entries[index].0);
        (0..entries.len()).all(is_new) && fails(&Value::Map(entries))
    });
    *entries = paired(&flat);
    has_fewer | has_simpler
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_shrinks_to_the_edge_of_the_failure() {
        let shrunk = |start: I256, fails: fn(I256) -> bool| {
            let mut word = start.as_u256();
            towards_zero(&mut word, &mut |word| fails(word.as_i256()));
            word.as_i256()
        };
        assert_eq!(shrunk(I256::MAX, |x| x >= 1000), 1000);
        assert_eq!(shrunk(I256::MIN, |x| x < -77), -78);
        assert_eq!(shrunk(I256::new(-500), |x| x.abs() > 3), 4);
        assert_eq!(shrunk(I256::MIN, |x| x == I256::MIN), I256::MIN);
    }

    #[test]
    fn a_sequence_keeps_only_what_matters() {
        let mut characters: Vec<char> = "the quick brown fox".chars().collect();
        assert!(shrink_sequence(&mut characters, Some('a'), &mut |text| text.len() > 1 && text.contains(&'k')));
        assert_eq!(String::from_iter(characters), "ka");
    }
}
