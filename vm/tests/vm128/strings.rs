//! Strings as Unicode text, and as messages.

use ed25519_dalek::{Signer, SigningKey};

use crate::support::*;

fn characters(points: &[u128]) -> Value {
    Value::List(points.iter().copied().map(number).collect())
}

#[test]
fn characters_are_those_of_the_composed_form() {
    for (string, points) in [
        ("", &[][..]),
        ("a\r\n\0", &[97, 13, 10, 0]),
        ("o\u{308}x\u{308}", &[0xf6, 0x1e8d]),
        ("b\u{308}\u{1f980}", &[98, 0x308, 0x1f980]),
        ("\u{1112}\u{1161}\u{11ab}", &[0xd55c]),
    ] {
        check(Primop::StringToList, &[text(string)], &characters(points));
        check(Primop::StringLength, &[text(string)], &number(points.len() as u128));
    }
    check(Primop::StringFromList, &[characters(&[111, 0x308, 0x1f980])], &text("ö\u{1f980}"));
    check(Primop::StringFromList, &[characters(&[])], &text(""));
}

#[test]
fn case_mappings_are_full_and_ignore_context() {
    check(Primop::StringToUpper, &[text("maß ﬁ\0 1ж")], &text("MASS FI\0 1Ж"));
    check(Primop::StringToLower, &[text("ΟΔΟΣ İ")], &text("οδοσ i\u{307}"));
}

#[test]
fn what_is_not_text_is_refused() {
    for primop in [Primop::StringLength, Primop::StringToList, Primop::StringToUpper, Primop::StringToLower] {
        check_refused(primop, &[text([b'a', 0xc3])]);
    }
    for point in [0xd800, 0x11_0000, (1 << 32) + 97] {
        check_refused(Primop::StringFromList, &[characters(&[97, point])]);
    }
}

#[test]
fn a_signature_covers_a_message_of_any_length() {
    let key = SigningKey::from_bytes(&[7; 32]);
    let word = |bytes: &[u8; 32]| Value::Word(U256::from_be_bytes(*bytes));
    for length in [0, 5, 32, 100] {
        let mut message = vec![1; length];
        let signature = Value::Tuple(key.sign(&message).to_bytes().as_chunks().0.iter().map(word).collect());
        for verdict in [1, 0] {
            let operands = [text(&message), word(key.verifying_key().as_bytes()), signature.clone()];
            check(Primop::VerifyEd25519String, &operands, &number(verdict));
            message.push(0);
        }
    }
}
