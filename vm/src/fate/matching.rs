//! Matching values against declared types, which happens only where a contract is entered or left.

use aevm_abi::{
    Integer,
    fate::{FateVersion, ObjectKind, Type, TypeKind, TypeRef, stream::Arities},
};
use smallvec::{SmallVec, smallvec};

use super::{
    halt::Halt,
    value::{Blob, Heap, Value, Variant, View},
    walk::Visits,
};
use crate::allowance::Work;

/// Infers types, and keeps what it has bound type variables to.
pub(crate) struct Matcher<'a> {
    heap: Heap<'a>,
    /// Whether `bytes(any)` takes bytes of a known length.
    takes_any_bytes: bool,
    /// Inferred types. Each starts as `any`, and is narrowed by meeting it with others.
    nodes: Vec<Node>,
    bindings: Vec<(u8, NodeId)>,
}

type NodeId = usize;

struct Node {
    form: Form,
    /// Its parts follow each other from here.
    first_part: NodeId,
}

#[derive(Clone, PartialEq)]
enum Form {
    Any,
    Integer,
    Boolean,
    String,
    Bits,
    Object(ObjectKind),
    Bytes(Option<Integer>),
    Bytearray,
    List,
    Map,
    Tuple(usize),
    Variant(usize),
    /// A constructor of which only the number of values is known.
    Arity(Integer),
}

/// What an inferred type is met with.
#[derive(Clone, Copy)]
enum Source<'a, 't> {
    Value(Value<'a>),
    Inferred(NodeId),
    /// With each variable standing for its binding, or for `any`.
    Declared(TypeRef<'t>),
}

impl<'a> Matcher<'a> {
    /// For the checks of a contract of this version.
    pub(crate) fn new(heap: Heap<'a>, vm: FateVersion) -> Self {
        Self { heap, takes_any_bytes: vm >= FateVersion::Vm8, nodes: Vec::new(), bindings: Vec::new() }
    }

    /// Whether `value` has a type that matches `declared`, with bindings that agree with all earlier ones.
    pub(crate) fn matches(&mut self, value: Value<'a>, declared: TypeRef<'_>) -> Result<bool, Halt<'a>> {
        if let Some(answer) = conforms(self.heap, value, declared)? {
            return Ok(answer);
        }
        self.matches_by_inference(value, declared)
    }

    #[inline(never)]
    fn matches_by_inference(&mut self, value: Value<'a>, declared: TypeRef<'_>) -> Result<bool, Halt<'a>> {
        let inferred = self.add_nodes(1)?;
        Ok(self.meet(inferred, Source::Value(value))? && self.agree(declared, inferred)?)
    }

    /// Whether the argument and result types that a caller declares match those of its callee, whose variables stand
    /// for what they are bound to. Afterwards the bindings are the caller's.
    pub(crate) fn signatures_agree(&mut self, declared: [&Type; 2], actual: [&Type; 2]) -> Result<bool, Halt<'a>> {
        let is_variable = |ty: TypeRef<'_>| matches!(ty.kind(), TypeKind::Variable(_));
        if declared == actual && !declared.iter().any(|ty| ty.root().descendants().any(is_variable)) {
            return Ok(true);
        }
        let first = self.add_nodes(2)?;
        for (node, ty) in (first..).zip(actual) {
            self.meet(node, Source::Declared(ty.root()))?;
        }
        self.bindings.clear();
        Ok(self.agree(declared[0].root(), first)? && self.agree(declared[1].root(), first + 1)?)
    }

    fn add_nodes(&mut self, count: usize) -> Result<NodeId, Halt<'a>> {
        self.heap.spend(Work::MakingType(count))?;
        self.heap.set_aside(count * size_of::<Node>())?;
        self.nodes.extend((0..count).map(|_| Node { form: Form::Any, first_part: 0 }));
        Ok(self.nodes.len() - count)
    }

    fn binding(&self, variable: u8) -> Option<NodeId> {
        self.bindings.iter().find(|&&(bound, _)| bound == variable).map(|&(_, node)| node)
    }

    /// Gives `node` this form, unless it has another, and tells where its parts start.
    fn narrow(&mut self, node: NodeId, form: Form) -> Result<Option<NodeId>, Halt<'a>> {
        let is_news = match (&self.nodes[node].form, &form) {
            (_, Form::Any) => false,
            (Form::Any, _) => true,
            (Form::Arity(arity), Form::Tuple(len)) if is_count(arity, *len) => true,
            (Form::Tuple(len), Form::Arity(arity)) if is_count(arity, *len) => false,
            (known, _) if *known == form => false,
            _ => return Ok(None),
        };
        if is_news {
            self.nodes[node] = Node { first_part: self.add_nodes(form.parts())?, form };
        }
        Ok(Some(self.nodes[node].first_part))
    }

    /// Narrows `node` to its meet with `source`. False if there is none, or the source is a value without a type.
    fn meet(&mut self, node: NodeId, source: Source<'a, '_>) -> Result<bool, Halt<'a>> {
        let (mut unmet, mut work) = (vec![(node, source)], Visits::new(self.heap));
        while let Some((node, source)) = unmet.pop() {
            let form = match source {
                Source::Value(value) => form_of_value(value.view()),
                Source::Inferred(other) => Some(self.nodes[other].form.clone()),
                Source::Declared(ty) => {
                    if let TypeKind::Variable(variable) = ty.kind() {
                        unmet.extend(self.binding(variable).map(|bound| (node, Source::Inferred(bound))));
                    }
                    Some(form_of_type(ty))
                }
            };
            let Some(form) = form else { return Ok(false) };
            let (parts, before) = (form.parts(), unmet.len());
            let Some(first) = self.narrow(node, form)? else { return Ok(false) };
            match source {
                Source::Value(value) => match value.view() {
                    View::Tuple(values) => unmet.extend((first..).zip(values.iter().copied().map(Source::Value))),
                    View::List => {
                        unmet.extend(value.as_list().into_iter().flatten().map(|item| (first, Source::Value(item))))
                    }
                    View::Map(map) => {
                        unmet.extend(map.entries().flat_map(|entry| (first..).zip(entry.map(Source::Value))))
                    }
                    View::Variant(variant) => {
                        let Some(values) = self.narrow_constructors(first, variant)? else { return Ok(false) };
                        unmet.extend((values..).zip(variant.values.iter().copied().map(Source::Value)));
                    }
                    _ => {}
                },
                Source::Inferred(other) => {
                    unmet.extend((first..first + parts).zip((self.nodes[other].first_part..).map(Source::Inferred)))
                }
                Source::Declared(ty) => unmet.extend((first..).zip(ty.parts().map(Source::Declared))),
            }
            work.count_many(2 + parts + unmet.len() - before)?;
            self.heap.reserve(size_of_val(&*unmet))?;
        }
        work.finish().map(|()| true)
    }

    /// Narrows the constructors that start at `first`, and tells where the types of the variant's own values start.
    fn narrow_constructors(&mut self, first: NodeId, variant: Variant<'a>) -> Result<Option<NodeId>, Halt<'a>> {
        for (node, arity) in (first..).zip(variant.arities().to_integers()) {
            if self.narrow(node, Form::Arity(arity))?.is_none() {
                return Ok(None);
            }
        }
        self.narrow(first + variant.tag, Form::Tuple(variant.values.len()))
    }

    /// Matches a declared type against an inferred one.
    fn agree(&mut self, declared: TypeRef<'_>, inferred: NodeId) -> Result<bool, Halt<'a>> {
        self.heap.spend(Work::MakingType(declared.descendants().len()))?;
        // With each pair, whether only an identical type will do.
        let mut unmatched = vec![(declared, inferred, false)];
        while let Some((declared, inferred, mut is_strict)) = unmatched.pop() {
            let Node { form, first_part } = &self.nodes[inferred];
            let agrees = match (declared.kind(), form) {
                (TypeKind::Variable(_), _) if is_strict => false,
                (TypeKind::Any, _) | (_, Form::Any) if !is_strict => continue,
                (TypeKind::Variable(variable), _) => {
                    let bound = match self.binding(variable) {
                        Some(bound) => bound,
                        None => self.add_nodes(1).inspect(|&bound| self.bindings.push((variable, bound)))?,
                    };
                    self.meet(bound, Source::Inferred(inferred))?
                }
                (TypeKind::Bytes(None), Form::Bytes(Some(_))) => self.takes_any_bytes && !is_strict,
                (TypeKind::Tuple(parts), Form::Arity(arity)) => is_count(arity, parts.len()) && !is_strict,
                (kind, form) => {
                    is_strict |= matches!(kind, TypeKind::Variant(constructors) if !{ constructors }.all(is_tuple));
                    unmatched.extend(declared.parts().zip(*first_part..).map(|(part, node)| (part, node, is_strict)));
                    form_of_type(declared) == *form
                }
            };
            if !agrees {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Form {
    fn parts(&self) -> usize {
        match *self {
            Self::List => 1,
            Self::Map => 2,
            Self::Tuple(count) | Self::Variant(count) => count,
            _ => 0,
        }
    }
}

/// The usual case, without inferring anything. `None` if the answer depends on `any`, `bytes(any)` or a variable.
fn conforms<'a>(heap: Heap<'a>, value: Value<'a>, declared: TypeRef<'_>) -> Result<Option<bool>, Halt<'a>> {
    let is_settled = match (value.as_tuple(), declared.kind()) {
        (Some(values), TypeKind::Tuple(parts)) if values.len() == parts.len() => {
            heap.spend(Work::Visiting(2 * values.len()))?;
            values.iter().zip(parts).all(|(&value, part)| is_leaf_of(value, part))
        }
        _ => is_leaf_of(value, declared),
    };
    if is_settled { Ok(Some(true)) } else { parts_conform(heap, value, declared) }
}

/// True only for the commonest values without parts, if they have this type.
#[inline(always)]
fn is_leaf_of(value: Value<'_>, declared: TypeRef<'_>) -> bool {
    match declared.kind() {
        TypeKind::Integer => value.as_integer().is_some(),
        TypeKind::Boolean => value.as_boolean().is_some(),
        TypeKind::String => value.as_string().is_some(),
        TypeKind::Object(kind @ (ObjectKind::Address | ObjectKind::Contract)) => value.as_object(kind).is_some(),
        _ => false,
    }
}

#[inline(never)]
fn parts_conform<'a>(heap: Heap<'a>, value: Value<'a>, declared: TypeRef<'_>) -> Result<Option<bool>, Halt<'a>> {
    let (mut unchecked, mut work): (SmallVec<[_; 8]>, _) = (smallvec![(value, declared)], Visits::new(heap));
    while let Some((value, declared)) = unchecked.pop() {
        let (view, before) = (value.view(), unchecked.len());
        let conforms = match (declared.kind(), view) {
            (TypeKind::Any | TypeKind::Variable(_) | TypeKind::Bytes(None), _) => return Ok(None),
            (TypeKind::Integer, View::Integer(_)) | (TypeKind::Map(..), View::StoreMap(_)) => true,
            (TypeKind::Tuple(parts), View::Tuple(values)) => {
                unchecked.extend(values.iter().copied().zip(parts));
                parts.len() == values.len()
            }
            (TypeKind::List(element), View::List) => {
                unchecked.extend(value.as_list().into_iter().flatten().map(|item| (item, element)));
                true
            }
            (TypeKind::Map(keys, values), View::Map(map)) => {
                unchecked.extend(map.entries().flat_map(|[key, value]| [(key, keys), (value, values)]));
                true
            }
            (TypeKind::Variant(constructors), View::Variant(variant)) => {
                work.count_many(constructors.len() / 4)?;
                let own = { constructors }.nth(variant.tag).into_iter().flat_map(TypeRef::parts);
                unchecked.extend(variant.values.iter().copied().zip(own));
                let declared = constructors.map(|constructor| is_tuple(constructor).then(|| constructor.parts().len()));
                matches!(variant.arities(), Arities::Plain(arities) if declared.eq(arities.iter().map(|&arity| Some(arity.into()))))
            }
            _ => form_of_value(view) == Some(form_of_type(declared)),
        };
        work.count_many(1 + unchecked.len() - before)?;
        if !conforms {
            return Ok(Some(false));
        }
        if unchecked.spilled() {
            heap.reserve(size_of_val(&*unchecked))?;
        }
    }
    work.finish().map(|()| Some(true))
}

fn form_of_value(view: View<'_>) -> Option<Form> {
    Some(match view {
        View::Integer(_) => Form::Integer,
        View::Boolean(_) => Form::Boolean,
        View::Bits(_) => Form::Bits,
        View::Blob(Blob::String, _) => Form::String,
        View::Blob(Blob::Bytes, content) => Form::Bytes(Some((content.len() as u64).into())),
        View::Blob(kind, _) => Form::Object(kind.object_kind().filter(|&kind| kind != ObjectKind::Channel)?),
        View::Tuple(values) => Form::Tuple(values.len()),
        View::List => Form::List,
        View::Map(_) | View::StoreMap(_) => Form::Map,
        View::Variant(variant) => Form::Variant(variant.constructors),
        View::NonValue => return None,
    })
}

fn form_of_type(ty: TypeRef<'_>) -> Form {
    match ty.kind() {
        TypeKind::Any | TypeKind::Variable(_) => Form::Any,
        TypeKind::Integer => Form::Integer,
        TypeKind::Boolean => Form::Boolean,
        TypeKind::String => Form::String,
        TypeKind::Bits => Form::Bits,
        TypeKind::Object(kind) => Form::Object(kind),
        TypeKind::Bytes(len) => Form::Bytes(len.cloned()),
        TypeKind::Bytearray => Form::Bytearray,
        TypeKind::List(_) => Form::List,
        TypeKind::Map(..) => Form::Map,
        TypeKind::Tuple(parts) => Form::Tuple(parts.len()),
        TypeKind::Variant(constructors) => Form::Variant(constructors.len()),
    }
}

fn is_tuple(ty: TypeRef<'_>) -> bool {
    matches!(ty.kind(), TypeKind::Tuple(_))
}

fn is_count(arity: &Integer, count: usize) -> bool {
    arity.to_i64() == Some(count as i64)
}
