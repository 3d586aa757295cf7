//! From a literal to a value, guided by its type.

use aevm_abi::text;
use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::types::Graph;
use super::{CodecError, Layer, Names, Representation, TypeKind, ValueType};
use crate::diagnostic::solidity;
use crate::diagnostic::wording::{counted, did_you_mean, listed};
use crate::dialect::Feature;
use crate::limits::{MAX_SOURCE_BYTES, deeper};
use crate::syntax::ast::{Ast, ExprId, ExprKind, Literal, Name, Operator, Path};
use crate::syntax::{exact_string, parse_value};
use crate::typed::{self, BinaryOp, UnaryOp};

impl ValueType {
    /// The value that a Sophia literal of this type denotes.
    pub(crate) fn read<V: Representation>(&self, literal: &str, names: &dyn Names) -> Result<V, CodecError> {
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

const TO_ANY_SIZE: &str = "Bytes.to_any_size";
const NEEDS_QUOTES: &str = "a string needs double quotes";

struct Reader<'a> {
    ast: &'a Ast,
    text: &'a str,
    graph: &'a Graph,
    names: &'a dyn Names,
}

type Reading<T> = Result<T, String>;

impl Reader<'_> {
    fn value<V: Representation>(&self, id: ExprId, ty: usize) -> Reading<V> {
        if let ExprKind::Typed(inner, _) = self.ast[id].kind {
            return deeper(|| self.value(inner, ty));
        }
        let declared = &self.graph.nodes[ty].kind;
        let own = (V::IS_SELF_DESCRIBING && matches!(declared, TypeKind::Word)).then(|| self.own_kind(id, ty));
        let kind = own.transpose()?;
        let kind = kind.as_ref().unwrap_or(declared);
        let layer = deeper(|| self.layer(id, kind, ty))?;
        V::build(layer, kind, self.graph.dialect).map_err(|problem| format!("`{}` {problem}", self.source(id)))
    }

    fn values<V: Representation>(&self, parts: &[ExprId], types: impl IntoIterator<Item = usize>) -> Reading<Vec<V>> {
        parts.iter().zip(types).map(|(&part, ty)| self.value(part, ty)).collect()
    }

    /// The kind of type that a literal has by its form, where `variable` is all that is declared.
    fn own_kind(&self, id: ExprId, variable: usize) -> Reading<TypeKind<usize>> {
        use typed::Literal as L;
        let (function, _) = self.applied(id);
        let kind = match &self.ast[id].kind {
            _ if self.number(id).is_some() => Some(TypeKind::Int),
            _ if function.starts_with("Bits.") => Some(TypeKind::Bits),
            _ if function == "None" || function == "Some" => Some(TypeKind::option(variable)),
            _ if function == TO_ANY_SIZE => Some(TypeKind::AnyBytes),
            ExprKind::Literal(Literal::Plain(L::Bool(_))) => Some(TypeKind::Bool),
            ExprKind::Literal(Literal::Plain(L::Char(_))) => Some(TypeKind::Char),
            ExprKind::Literal(Literal::Plain(L::String(_))) => Some(TypeKind::String),
            ExprKind::Literal(Literal::Plain(L::Bytes(_))) => Some(TypeKind::AnyBytes),
            &ExprKind::Literal(Literal::Id(prefix, _)) => TypeKind::with_prefix(prefix),
            ExprKind::Placeholder(_) => Some(TypeKind::Address),
            ExprKind::Tuple(parts) => Some(TypeKind::Tuple(vec![variable; parts.len()])),
            ExprKind::List(_) | ExprKind::Infix(..) => Some(TypeKind::List(variable)),
            ExprKind::Map(_) => Some(TypeKind::Map(variable, variable)),
            _ => None,
        };
        kind.ok_or_else(|| format!("`{}` stands for a type variable, so its form must tell its type", self.source(id)))
    }

    fn layer<V: Representation>(&self, id: ExprId, kind: &TypeKind<usize>, ty: usize) -> Reading<Layer<'static, V>> {
        use TypeKind as T;
        use typed::Literal::{Bool, Bytes, Char};
        if let Some(number) = self.number(id).filter(|_| matches!(kind, T::Int | T::Word)) {
            return Ok(Layer::Int(number));
        }
        Ok(match (&self.ast[id].kind, kind) {
            // A container's tuple of one is a record, and parentheses around one value only group it.
            (_, T::Tuple(types)) if types.len() == 1 && types[0] > ty => {
                Layer::Fields(vec![self.value(id, types[0])?].into())
            }
            (&ExprKind::Literal(Literal::Plain(Bool(truth))), T::Bool | T::Word) => Layer::Bool(truth),
            (&ExprKind::Literal(Literal::Plain(Char(code))), T::Char | T::Word) => Layer::Char(code),
            (ExprKind::Literal(Literal::Plain(typed::Literal::String(bytes))), T::String) => Layer::String(
                exact_string(self.text_of(id), self.graph.dialect).unwrap_or_else(|| bytes.to_vec()).into(),
            ),
            (ExprKind::Literal(Literal::Plain(Bytes(bytes))), _) => {
                self.bytes(bytes, kind).ok_or_else(|| self.mismatch(id, ty))?
            }
            (&ExprKind::Literal(Literal::Id(prefix, key)), _)
                if matches!(kind, T::Word) || kind.prefix() == Some(prefix) =>
            {
                Layer::Id(prefix, key)
            }
            (&ExprKind::Placeholder(name), _) => {
                let name = self.ast.text(name);
                let bytes = self.names.resolve(name).ok_or_else(|| format!("nothing is called `${name}`"))?;
                match kind.prefix().zip(bytes[..].try_into().ok()) {
                    Some((prefix, key)) => Layer::Id(prefix, key),
                    None => self.bytes(&bytes, kind).ok_or_else(|| self.mismatch(id, ty))?,
                }
            }
            (ExprKind::Name(_) | ExprKind::Call(_), T::Bits | T::Word) => {
                Layer::Bits(self.bits(id, V::HIGHEST_BIT).ok_or_else(|| self.mismatch(id, ty))?)
            }
            (ExprKind::Call(call), T::AnyBytes) if call.args.len() == 1 && self.applied(id).0 == TO_ANY_SIZE => {
                deeper(|| self.layer(call.args[0], kind, ty))?
            }
            (ExprKind::Tuple(parts), T::Tuple(types)) if parts.len() == types.len() => {
                Layer::Fields(self.values(parts, types.iter().copied())?.into())
            }
            (ExprKind::List(_) | ExprKind::Infix(Operator::Binary(BinaryOp::Cons), ..), &T::List(element)) => {
                Layer::List(self.list(id, ty, element)?.into())
            }
            (ExprKind::Map(entries), &T::Map(key_type, value_type)) => {
                // Of equal keys the first counts here, and the last in a `Layer`.
                let entry = |&(key, value)| Ok((self.value(key, key_type)?, self.value(value, value_type)?));
                Layer::Map(entries.iter().rev().map(entry).collect::<Reading<_>>()?)
            }
            (ExprKind::Map(entries), T::Record(fields)) if entries.is_empty() => {
                Layer::Fields(self.record(&[], fields, ty)?.into())
            }
            (ExprKind::Record(given), T::Record(fields)) => Layer::Fields(self.record(given, fields, ty)?.into()),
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

    /// The name that an expression is or calls, if any, and its arguments.
    fn applied(&self, id: ExprId) -> (String, &[ExprId]) {
        let (function, args) = match &self.ast[id].kind {
            ExprKind::Call(call) => (call.callee, &call.args[..]),
            _ => (id, &[][..]),
        };
        match self.ast[function].kind {
            ExprKind::Name(path) | ExprKind::Constructor(path) => (self.ast.path_text(path), args),
            _ => (String::new(), args),
        }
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

    fn bytes<V: Representation>(&self, bytes: &[u8], kind: &TypeKind<usize>) -> Option<Layer<'static, V>> {
        // Before Sophia 3, `#` starts a number of any length that stands for an address, a hash or a signature.
        let is_number = !self.graph.dialect.has(Feature::FixedBytes);
        let is_words = |parts: &[usize]| {
            !V::IS_SELF_DESCRIBING && parts.iter().all(|&part| matches!(self.graph.nodes[part].kind, TypeKind::Word))
        };
        let length = match kind {
            TypeKind::AnyBytes => bytes.len(),
            TypeKind::String if !self.graph.can_quote(bytes) => return Some(Layer::String(bytes.to_vec().into())),
            &TypeKind::Bytes(length) if length == bytes.len() || is_number && length > bytes.len() => length,
            _ if kind.prefix().is_some() && is_number && bytes.len() <= 32 => 32,
            TypeKind::Word if bytes.len() <= 32 => bytes.len(),
            TypeKind::Tuple(parts)
                if bytes.len() > 32 && parts.len() == bytes.len().div_ceil(32) && is_words(parts) =>
            {
                bytes.len()
            }
            _ => return None,
        };
        Some(Layer::Bytes([&vec![0; length - bytes.len()], bytes].concat().into()))
    }

    /// `Bits.none` or `Bits.all`, inside any number of `Bits.set` and `Bits.clear`.
    fn bits(&self, id: ExprId, highest: u64) -> Option<BigInt> {
        let (function, args) = self.applied(id);
        match (function.as_str(), args) {
            ("Bits.none", []) => Some(BigInt::ZERO),
            ("Bits.all", []) => Some(BigInt::from(-1)),
            ("Bits.set" | "Bits.clear", &[inner, index]) => {
                let mut bits = deeper(|| self.bits(inner, highest))?;
                bits.set_bit(self.number(index)?.to_u64().filter(|&index| index <= highest)?, function == "Bits.set");
                Some(bits)
            }
            _ => None,
        }
    }

    fn list<V: Representation>(&self, mut id: ExprId, ty: usize, element: usize) -> Reading<Vec<V>> {
        let mut elements = Vec::new();
        while let ExprKind::Infix(Operator::Binary(BinaryOp::Cons), head, tail) = self.ast[id].kind {
            elements.push(head);
            id = tail;
        }
        let ExprKind::List(rest) = &self.ast[id].kind else { return Err(self.mismatch(id, ty)) };
        elements.extend(rest);
        self.values(&elements, std::iter::repeat(element))
    }

    fn record<V: Representation>(
        &self,
        given: &[(Name, ExprId)],
        fields: &[(String, usize)],
        ty: usize,
    ) -> Reading<Vec<V>> {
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
            missing if missing.is_empty() => Ok(values.into_iter().flatten().collect()),
            missing => Err(format!("this `{}` lacks {missing}", shown())),
        }
    }

    fn variant<V: Representation>(
        &self,
        path: Path,
        args: &[ExprId],
        constructors: &[(String, Vec<usize>)],
        ty: usize,
    ) -> Reading<Layer<'static, V>> {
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
        Ok(Layer::Variant(tag, self.values(args, types.iter().copied())?.into()))
    }
}
