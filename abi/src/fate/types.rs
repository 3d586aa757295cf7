//! Types. They are flat, so that no depth can overflow the stack.

use std::{cmp::Ordering, fmt};

use super::{
    DecodeError, EncodeError, ObjectKind,
    decode::{self, byte},
    encode::put_integer,
};
use crate::Integer;

/// The type of a FATE value.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Type(Vec<Node>);

/// A type, or a part of one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct TypeRef<'a>(&'a [Node]);

/// The parts of a tuple type, or the constructors of a variant type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Types<'a> {
    nodes: TypeRef<'a>,
    count: usize,
}

/// The outermost form of a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TypeKind<'a> {
    /// Integers and characters.
    Integer,
    /// True and false.
    Boolean,
    /// Strings.
    String,
    /// Sets of bits.
    Bits,
    /// Addresses of one kind.
    Object(ObjectKind),
    /// Bytes of this length or, with `None`, of any.
    Bytes(Option<&'a Integer>),
    /// Serialized contracts.
    Bytearray,
    /// Every type.
    Any,
    /// A type variable.
    Variable(u8),
    /// Lists of this type.
    List(TypeRef<'a>),
    /// Maps from the first type to the second.
    Map(TypeRef<'a>, TypeRef<'a>),
    /// Tuples of these types.
    Tuple(Types<'a>),
    /// Variants with these constructors, each of which should be a tuple type.
    Variant(Types<'a>),
}

/// A form, which its parts follow.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Node {
    form: Form,
    /// The nodes of the type that starts here, this one included.
    size: usize,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Form {
    Integer,
    Boolean,
    String,
    Bits,
    Object(ObjectKind),
    Bytes(Option<Box<Integer>>),
    Bytearray,
    Any,
    Variable(u8),
    List,
    Map,
    Tuple(usize),
    Variant(usize),
}

impl Type {
    fn new(form: Form, parts: impl IntoIterator<Item = Self>) -> Self {
        let mut nodes = vec![Node { form, size: 0 }];
        nodes.extend(parts.into_iter().flat_map(|part| part.0));
        nodes[0].size = nodes.len();
        Self(nodes)
    }

    /// Integers and characters.
    pub fn integer() -> Self {
        Self::new(Form::Integer, [])
    }

    /// True and false.
    pub fn boolean() -> Self {
        Self::new(Form::Boolean, [])
    }

    /// Strings.
    pub fn string() -> Self {
        Self::new(Form::String, [])
    }

    /// Sets of bits.
    pub fn bits() -> Self {
        Self::new(Form::Bits, [])
    }

    /// Addresses of one kind.
    pub fn object(kind: ObjectKind) -> Self {
        Self::new(Form::Object(kind), [])
    }

    /// Bytes of this length or, with `None`, of any.
    pub fn bytes(len: Option<u64>) -> Self {
        Self::new(Form::Bytes(len.map(|len| Box::new(len.into()))), [])
    }

    /// Serialized contracts.
    pub fn bytearray() -> Self {
        Self::new(Form::Bytearray, [])
    }

    /// Every type.
    pub fn any() -> Self {
        Self::new(Form::Any, [])
    }

    /// A type variable.
    pub fn variable(number: u8) -> Self {
        Self::new(Form::Variable(number), [])
    }

    /// Lists.
    pub fn list(element: Self) -> Self {
        Self::new(Form::List, [element])
    }

    /// Maps.
    pub fn map(key: Self, value: Self) -> Self {
        Self::new(Form::Map, [key, value])
    }

    /// Tuples. With no parts it is the type of unit.
    pub fn tuple(parts: impl IntoIterator<Item = Self>) -> Self {
        let parts = Vec::from_iter(parts);
        Self::new(Form::Tuple(parts.len()), parts)
    }

    /// Variants. Each constructor should be the tuple type of its values.
    pub fn variant(constructors: impl IntoIterator<Item = Self>) -> Self {
        let constructors = Vec::from_iter(constructors);
        Self::new(Form::Variant(constructors.len()), constructors)
    }

    /// `None` and `Some`.
    pub fn option(value: Self) -> Self {
        Self::variant([Self::tuple([]), Self::tuple([value])])
    }

    /// The whole type, borrowed.
    #[inline]
    pub fn root(&self) -> TypeRef<'_> {
        TypeRef(&self.0)
    }

    /// Its outermost form.
    #[inline]
    pub fn kind(&self) -> TypeKind<'_> {
        self.root().kind()
    }

    /// Reads exactly one type.
    ///
    /// # Errors
    /// If the bytes are anything else.
    pub fn decode(mut bytes: &[u8]) -> Result<Self, DecodeError> {
        let ty = Self::read(&mut bytes)?;
        if bytes.is_empty() { Ok(ty) } else { Err(DecodeError::TrailingBytes) }
    }

    pub(super) fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        let mut nodes = Vec::new();
        read_forms(input, |form| nodes.push(Node { form, size: 1 }))?;
        // Backwards, each node's parts have their sizes already.
        for index in (0..nodes.len()).rev() {
            let end = (0..nodes[index].form.parts()).fold(index + 1, |part, _| part + nodes[part].size);
            nodes[index].size = end - index;
        }
        Ok(Self(nodes))
    }

    /// Its encoding.
    ///
    /// # Errors
    /// If a tuple or variant in it has more than 255 parts.
    pub fn encode(&self) -> Result<Vec<u8>, EncodeError> {
        let mut out = Vec::new();
        let count = |count: usize| u8::try_from(count).map_err(|_| EncodeError::WideType);
        for Node { form, .. } in &self.0 {
            match *form {
                Form::Integer => out.push(0x07),
                Form::Boolean => out.push(0x17),
                Form::List => out.push(0x27),
                Form::Tuple(parts) => out.extend([0x37, count(parts)?]),
                Form::Object(kind) => out.extend([0x47, kind as u8]),
                Form::Bits => out.push(0x57),
                Form::Map => out.push(0x67),
                Form::String => out.push(0x77),
                Form::Variant(constructors) => out.extend([0x87, count(constructors)?]),
                Form::Bytes(ref len) => {
                    out.push(0x97);
                    put_integer(&mut out, len.as_deref().unwrap_or(&(-1i64).into()));
                }
                Form::Bytearray => out.push(0xa7),
                Form::Variable(number) => out.extend([0xe7, number]),
                Form::Any => out.push(0xf7),
            }
        }
        Ok(out)
    }

    /// How Lima's comparisons order two typereps.
    pub(super) fn old_order(a: &Self, b: &Self) -> Ordering {
        // Each level is the parts that are still to be compared, of one pair of types.
        let mut levels = vec![(Types { nodes: a.root(), count: 1 }, Types { nodes: b.root(), count: 1 })];
        while let Some((these, those)) = levels.last_mut() {
            let ordering = match (these.next(), those.next()) {
                (Some(a), Some(b)) => {
                    levels.push((a.parts(), b.parts()));
                    a.0[0].form.old_rank().cmp(&b.0[0].form.old_rank())
                }
                (a, b) => {
                    levels.pop();
                    a.is_some().cmp(&b.is_some())
                }
            };
            if ordering.is_ne() {
                return ordering;
            }
        }
        Ordering::Equal
    }
}

impl<'a> TypeRef<'a> {
    /// Its outermost form.
    #[inline]
    pub fn kind(self) -> TypeKind<'a> {
        let rest = &self.0[1..];
        match &self.0[0].form {
            Form::Integer => TypeKind::Integer,
            Form::Boolean => TypeKind::Boolean,
            Form::String => TypeKind::String,
            Form::Bits => TypeKind::Bits,
            Form::Object(kind) => TypeKind::Object(*kind),
            Form::Bytes(len) => TypeKind::Bytes(len.as_deref()),
            Form::Bytearray => TypeKind::Bytearray,
            Form::Any => TypeKind::Any,
            Form::Variable(number) => TypeKind::Variable(*number),
            Form::List => TypeKind::List(TypeRef(rest)),
            Form::Map => {
                let (key, value) = rest.split_at(rest[0].size);
                TypeKind::Map(TypeRef(key), TypeRef(value))
            }
            Form::Tuple(_) => TypeKind::Tuple(self.parts()),
            Form::Variant(_) => TypeKind::Variant(self.parts()),
        }
    }

    /// The types directly in it.
    #[inline]
    pub fn parts(self) -> Types<'a> {
        Types { nodes: TypeRef(&self.0[1..]), count: self.0[0].form.parts() }
    }

    /// Itself and every type in it, each before its parts.
    #[inline]
    pub fn descendants(self) -> impl ExactSizeIterator<Item = Self> {
        self.0.iter().enumerate().map(move |(index, node)| TypeRef(&self.0[index..index + node.size]))
    }

    /// A copy that borrows nothing.
    pub fn to_type(self) -> Type {
        Type(self.0.to_vec())
    }
}

impl<'a> Iterator for Types<'a> {
    type Item = TypeRef<'a>;

    #[inline]
    fn next(&mut self) -> Option<TypeRef<'a>> {
        self.count = self.count.checked_sub(1)?;
        let first;
        (first, self.nodes.0) = self.nodes.0.split_at(self.nodes.0[0].size);
        Some(TypeRef(first))
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.count, Some(self.count))
    }
}

impl ExactSizeIterator for Types<'_> {}

impl Form {
    #[inline]
    fn parts(&self) -> usize {
        match *self {
            Self::List => 1,
            Self::Map => 2,
            Self::Tuple(count) | Self::Variant(count) => count,
            _ => 0,
        }
    }

    fn old_rank(&self) -> (u8, Option<&Integer>, u8) {
        let rank = match self {
            Self::Object(ObjectKind::Address) => 0,
            Self::Any => 1,
            Self::Bits => 2,
            Self::Boolean => 3,
            Self::Object(ObjectKind::Channel) => 4,
            Self::Object(ObjectKind::Contract) => 5,
            Self::Bytearray => 6,
            Self::Integer => 7,
            Self::Object(ObjectKind::Oracle) => 8,
            Self::Object(ObjectKind::OracleQuery) => 9,
            Self::String => 10,
            Self::Bytes(Some(len)) => return (11, Some(len), 0),
            Self::Bytes(None) => 12,
            Self::List => 13,
            Self::Tuple(_) => 14,
            Self::Variable(number) => return (15, None, *number),
            Self::Variant(_) => 16,
            Self::Map => 17,
        };
        (rank, None, 0)
    }
}

/// Passes over one type.
pub(super) fn skip(input: &mut &[u8]) -> Result<(), DecodeError> {
    read_forms(input, drop)
}

fn read_forms(input: &mut &[u8], mut visit: impl FnMut(Form)) -> Result<(), DecodeError> {
    let mut unread = 1;
    while unread > 0 {
        let form = match byte(input)? {
            0x07 => Form::Integer,
            0x17 => Form::Boolean,
            0x27 => Form::List,
            0x37 => Form::Tuple(byte(input)?.into()),
            0x47 => {
                let kind = byte(input)?;
                Form::Object(ObjectKind::from_byte(kind).ok_or(DecodeError::UnexpectedByte(kind))?)
            }
            0x57 => Form::Bits,
            0x67 => Form::Map,
            0x77 => Form::String,
            0x87 => Form::Variant(byte(input)?.into()),
            0x97 => match decode::integer(input)? {
                len if len.to_i64() == Some(-1) => Form::Bytes(None),
                len if len.is_negative() => return Err(DecodeError::Malformed("the length in a type of bytes")),
                len => Form::Bytes(Some(Box::new(len))),
            },
            0xa7 => Form::Bytearray,
            0xe7 => Form::Variable(byte(input)?),
            0xf7 => Form::Any,
            other => return Err(DecodeError::UnexpectedByte(other)),
        };
        unread = unread - 1 + form.parts();
        visit(form);
    }
    Ok(())
}

/// In the manner of `map(address, tuple(integer, bytes(32)))`.
impl fmt::Display for TypeRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // For each open bracket, the parts that are still to come.
        let mut open: Vec<usize> = Vec::new();
        for Node { form, .. } in self.0 {
            match form {
                Form::Integer => f.write_str("integer"),
                Form::Boolean => f.write_str("boolean"),
                Form::String => f.write_str("string"),
                Form::Bits => f.write_str("bits"),
                Form::Object(kind) => f.write_str(kind.name()),
                Form::Bytes(Some(len)) => write!(f, "bytes({len})"),
                Form::Bytes(None) => f.write_str("bytes(any)"),
                Form::Bytearray => f.write_str("bytearray"),
                Form::Any => f.write_str("any"),
                Form::Variable(number) => write!(f, "'{number}"),
                Form::List => f.write_str("list("),
                Form::Map => f.write_str("map("),
                Form::Tuple(0) => f.write_str("tuple()"),
                Form::Tuple(_) => f.write_str("tuple("),
                Form::Variant(0) => f.write_str("variant()"),
                Form::Variant(_) => f.write_str("variant("),
            }?;
            if form.parts() > 0 {
                open.push(form.parts());
                continue;
            }
            while open.pop_if(|parts| *parts == 1).is_some() {
                f.write_str(")")?;
            }
            if let Some(parts) = open.last_mut() {
                *parts -= 1;
                f.write_str(", ")?;
            }
        }
        Ok(())
    }
}

impl fmt::Debug for TypeRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.root(), f)
    }
}

impl fmt::Debug for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
