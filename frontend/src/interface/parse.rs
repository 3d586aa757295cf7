//! From a literal to a value, guided by its type.

use aevm_abi::text::{self, Prefix};
use aevm_abi::{U256, Value};
use num_bigint::{BigInt, Sign};
use num_traits::ToPrimitive;

use super::types::Graph;
use super::{CodecError, Names, TypeKind, ValueType};
use crate::diagnostic::solidity;
use crate::diagnostic::wording::{counted, did_you_mean, listed};
use crate::dialect::Feature;
use crate::limits::{MAX_SOURCE_BYTES, deeper};
use crate::syntax::ast::{Ast, ExprId, ExprKind, Literal, Name, Operator, Path};
use crate::syntax::{exact_string, parse_value};
use crate::typed::{self, BinaryOp, UnaryOp};

impl ValueType {
    /// The value that a Sophia literal of this type denotes.
    ///
    /// # Errors
    /// If the text is no such literal.
    pub fn parse(&self, literal: &str, names: &dyn Names) -> Result<Value, CodecError> {
        if literal.len() > MAX_SOURCE_BYTES {
            return Err(CodecError::Literal(format!("the value is longer than {} MiB", MAX_SOURCE_BYTES >> 20)));
        }
        let mut ast = Ast::default();
        let root = parse_value(literal, self.graph.dialect, &mut ast).map_err(|error| {
            let advice = match self.graph.nodes[self.index].kind {
                TypeKind::String if !literal.contains('"') => Some(NEEDS_QUOTES),
                _ => error.hints.first().map(String::as_str),
            };
            CodecError::Literal(
                [Some(error.message.as_str()), advice].into_iter().flatten().collect::<Vec<_>>().join("; "),
            )
        })?;
        Reader { ast: &ast, text: literal, graph: &self.graph, names }
            .value(root, self.index)
            .map_err(CodecError::Literal)
    }
}

const NEEDS_QUOTES: &str = "a string needs double quotes";

struct Reader<'a> {
    ast: &'a Ast,
    text: &'a str,
    graph: &'a Graph,
    names: &'a dyn Names,
}

type Reading<T = Value> = Result<T, String>;

impl Reader<'_> {
    fn value(&self, id: ExprId, ty: usize) -> Reading {
        deeper(|| self.layer(id, ty))
    }

    fn values(&self, parts: &[ExprId], types: impl IntoIterator<Item = usize>) -> Reading<Vec<Value>> {
        parts.iter().zip(types).map(|(&part, ty)| self.value(part, ty)).collect()
    }

    fn layer(&self, id: ExprId, ty: usize) -> Reading {
        use TypeKind as T;
        use typed::Literal::{Bool, Bytes, Char};
        let kind = &self.graph.nodes[ty].kind;
        if let Some(number) = self.number(id).filter(|_| matches!(kind, T::Int | T::Word)) {
            return self.int(&number, id);
        }
        Ok(match (&self.ast[id].kind, kind) {
            (&ExprKind::Typed(inner, _), _) => self.value(inner, ty)?,
            // A container's tuple of one is a record, and parentheses around one value only group it.
            (_, T::Tuple(types)) if types.len() == 1 && types[0] > ty => Value::Tuple(vec![self.value(id, types[0])?]),
            (&ExprKind::Literal(Literal::Plain(Bool(truth))), T::Bool | T::Word) => Value::Word(truth.into()),
            (&ExprKind::Literal(Literal::Plain(Char(code))), T::Char | T::Word) => Value::Word(code.into()),
            (ExprKind::Literal(Literal::Plain(typed::Literal::String(bytes))), T::String) => {
                Value::String(exact_string(self.text_of(id), self.graph.dialect).unwrap_or_else(|| bytes.to_vec()))
            }
            (ExprKind::Literal(Literal::Plain(Bytes(bytes))), _) => self.bytes(bytes, id, ty)?,
            (&ExprKind::Literal(Literal::Id(prefix, key)), _) => match (prefix, kind) {
                (_, T::Word) | (Prefix::Account, T::Address) | (Prefix::Contract, T::Contract(_)) => word(&key),
                (Prefix::Oracle, T::Oracle) | (Prefix::OracleQuery, T::Query) => word(&key),
                _ => return Err(self.mismatch(id, ty)),
            },
            (&ExprKind::Placeholder(name), _) => {
                let name = self.ast.text(name);
                let bytes = self.names.resolve(name).ok_or_else(|| format!("nothing is called `${name}`"))?;
                if bytes.len() == 32 && is_address(kind) { word(&bytes) } else { self.bytes(&bytes, id, ty)? }
            }
            (ExprKind::Name(_) | ExprKind::Call(_), T::Bits | T::Word) => {
                Value::Word(self.bits(id).ok_or_else(|| self.mismatch(id, ty))?)
            }
            (ExprKind::Tuple(parts), T::Tuple(types)) if parts.len() == types.len() => {
                Value::Tuple(self.values(parts, types.iter().copied())?)
            }
            (ExprKind::List(_) | ExprKind::Infix(Operator::Binary(BinaryOp::Cons), ..), &T::List(element)) => {
                self.list(id, ty, element)?
            }
            (ExprKind::Map(entries), &T::Map(key_type, value_type)) => {
                // Of equal keys the first counts here, and the last in a `Value`.
                let entry = |&(key, value)| Ok((self.value(key, key_type)?, self.value(value, value_type)?));
                Value::Map(entries.iter().rev().map(entry).collect::<Reading<_>>()?)
            }
            (ExprKind::Map(entries), T::Record(fields)) if entries.is_empty() => self.record(&[], fields, ty)?,
            (ExprKind::Record(given), T::Record(fields)) => self.record(given, fields, ty)?,
            (&ExprKind::Constructor(path), T::Variant(constructors)) => self.variant(path, &[], constructors, ty)?,
            (ExprKind::Call(call), T::Variant(constructors)) if call.named.is_empty() => {
                match self.ast[call.callee].kind {
                    ExprKind::Constructor(path) => self.variant(path, &call.args, constructors, ty)?,
                    _ => return Err(self.mismatch(id, ty)),
                }
            }
            _ => return Err(self.mismatch(id, ty)),
        })
    }

    fn text_of(&self, id: ExprId) -> &str {
        let span = self.ast[id].span;
        &self.text[span.start as usize..span.end as usize]
    }

    fn source(&self, id: ExprId) -> String {
        const SHOWN: usize = 120;
        let text = self.text_of(id);
        text.chars().take(SHOWN).chain(text.chars().nth(SHOWN).map(|_| '…')).collect()
    }

    fn mismatch(&self, id: ExprId, ty: usize) -> String {
        let (found, kind) = (self.source(id), &self.graph.nodes[ty].kind);
        let advice = match (&self.ast[id].kind, kind) {
            (_, TypeKind::String) => format!("; {NEEDS_QUOTES}"),
            (ExprKind::Name(_), _) if found.get(2..3) == Some("_") => {
                text::decode(&found).err().map_or(String::new(), |problem| format!(": {problem}"))
            }
            (ExprKind::Name(_), _) if self.names.resolve(&found).is_some() => format!("; write the name as `${found}`"),
            (_, TypeKind::Bytes(_) | TypeKind::AnyBytes) if found.starts_with("0x") => {
                format!("; {}", solidity::BYTES_LITERAL)
            }
            (_, TypeKind::Address) => "; an address starts with `ak_`".to_owned(),
            (_, TypeKind::Contract(_)) => "; a contract starts with `ct_`".to_owned(),
            _ => String::new(),
        };
        format!("expected a value of type `{}`, but found `{found}`{advice}", self.graph.show(ty))
    }

    fn number(&self, id: ExprId) -> Option<BigInt> {
        let (is_negated, digits) =
            if let ExprKind::Unary(UnaryOp::Negate, inner) = self.ast[id].kind { (true, inner) } else { (false, id) };
        let ExprKind::Literal(Literal::Plain(typed::Literal::Int(number))) = &self.ast[digits].kind else {
            return None;
        };
        Some(if is_negated { -number } else { number.clone() })
    }

    fn int(&self, number: &BigInt, id: ExprId) -> Reading {
        let is_negative = number.sign() == Sign::Minus;
        let mut bytes = number.to_signed_bytes_le();
        let is_whole_word = number.bits() == 256 && !is_negative && self.graph.dialect.has(Feature::UnsignedArguments);
        if bytes.len() > 32 && !is_whole_word {
            return Err(format!("`{}` does not fit an `int`, which goes from -2^255 to 2^255 - 1", self.source(id)));
        }
        bytes.resize(32, if is_negative { 0xff } else { 0 });
        bytes.reverse();
        Ok(word(&bytes))
    }

    fn bytes(&self, bytes: &[u8], id: ExprId, ty: usize) -> Reading {
        let kind = &self.graph.nodes[ty].kind;
        // Before Sophia 3, `#` starts a number of any length that stands for an address, a hash or a signature.
        let is_number = !self.graph.dialect.has(Feature::FixedBytes);
        let is_words =
            |parts: &[usize]| parts.iter().all(|&part| matches!(self.graph.nodes[part].kind, TypeKind::Word));
        let length = match kind {
            TypeKind::AnyBytes => return Ok(Value::String(bytes.to_vec())),
            TypeKind::String if !self.graph.can_quote(bytes) => return Ok(Value::String(bytes.to_vec())),
            &TypeKind::Bytes(length) if length == bytes.len() || is_number && length > bytes.len() => length,
            _ if is_address(kind) && is_number && bytes.len() <= 32 => 32,
            TypeKind::Word if bytes.len() <= 32 => bytes.len(),
            TypeKind::Tuple(parts)
                if bytes.len() > 32 && parts.len() == bytes.len().div_ceil(32) && is_words(parts) =>
            {
                bytes.len()
            }
            _ => return Err(self.mismatch(id, ty)),
        };
        Ok(bytes_value(&[&vec![0; length - bytes.len()], bytes].concat()))
    }

    /// `Bits.none` or `Bits.all`, inside any number of `Bits.set` and `Bits.clear`.
    fn bits(&self, id: ExprId) -> Option<U256> {
        let (function, args) = match &self.ast[id].kind {
            ExprKind::Call(call) => (call.callee, &call.args[..]),
            _ => (id, &[][..]),
        };
        let ExprKind::Name(path) = self.ast[function].kind else { return None };
        let bit = |index: ExprId| Some(U256::ONE << self.number(index)?.to_u8()?);
        match (self.ast.path_text(path).as_str(), args) {
            ("Bits.none", []) => Some(U256::ZERO),
            ("Bits.all", []) => Some(U256::MAX),
            ("Bits.set", &[inner, index]) => Some(deeper(|| self.bits(inner))? | bit(index)?),
            ("Bits.clear", &[inner, index]) => Some(deeper(|| self.bits(inner))? & !bit(index)?),
            _ => None,
        }
    }

    fn list(&self, mut id: ExprId, ty: usize, element: usize) -> Reading {
        let mut elements = Vec::new();
        while let ExprKind::Infix(Operator::Binary(BinaryOp::Cons), head, tail) = self.ast[id].kind {
            elements.push(head);
            id = tail;
        }
        let ExprKind::List(rest) = &self.ast[id].kind else { return Err(self.mismatch(id, ty)) };
        elements.extend(rest);
        Ok(Value::List(self.values(&elements, std::iter::repeat(element))?))
    }

    fn record(&self, given: &[(Name, ExprId)], fields: &[(String, usize)], ty: usize) -> Reading {
        let shown = || self.graph.show(ty);
        let mut values = vec![None; fields.len()];
        for (index, &(name, value)) in given.iter().enumerate() {
            let name = self.ast.text(name.symbol);
            // Fields usually come in their declared order.
            let position = (0..fields.len()).map(|step| (index + step) % fields.len()).find(|&at| fields[at].0 == name);
            let position = position.ok_or_else(|| format!("`{}` has no field `{name}`", shown()))?;
            if values[position].replace(self.value(value, fields[position].1)?).is_some() {
                return Err(format!("the field `{name}` is given twice"));
            }
        }
        let missing = fields.iter().zip(&values).filter(|(_, value)| value.is_none()).map(|(field, _)| &field.0);
        match listed(missing) {
            missing if missing.is_empty() => Ok(Value::Tuple(values.into_iter().flatten().collect())),
            missing => Err(format!("this `{}` lacks {missing}", shown())),
        }
    }

    fn variant(&self, path: Path, args: &[ExprId], constructors: &[(String, Vec<usize>)], ty: usize) -> Reading {
        let name = self.ast.text(path.name);
        let names = constructors.iter().map(|(name, _)| name.as_str());
        let Some(tag) = names.clone().position(|known| known == name) else {
            let advice = did_you_mean(name, names.clone()).unwrap_or_else(|| format!("it has {}", listed(names)));
            return Err(format!("`{}` has no constructor `{name}`; {advice}", self.graph.show(ty)));
        };
        let types = &constructors[tag].1;
        if types.len() != args.len() {
            return Err(format!("`{name}` takes {}, but is given {}", counted(types.len(), "argument"), args.len()));
        }
        Ok(Value::Variant(tag, self.values(args, types.iter().copied())?))
    }
}

fn is_address(kind: &TypeKind<usize>) -> bool {
    matches!(kind, TypeKind::Address | TypeKind::Contract(_) | TypeKind::Oracle | TypeKind::Query)
}

/// Up to 32 bytes, at the left end of a word.
fn word(bytes: &[u8]) -> Value {
    let mut padded = [0; 32];
    padded[..bytes.len()].copy_from_slice(bytes);
    Value::Word(U256::from_be_bytes(padded))
}

/// A `bytes(n)`: one word, or a tuple of them.
pub(super) fn bytes_value(bytes: &[u8]) -> Value {
    if bytes.len() <= 32 { word(bytes) } else { Value::Tuple(bytes.chunks(32).map(word).collect()) }
}
