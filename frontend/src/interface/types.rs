//! The types of values that cross a contract's border, with every parameter filled in.

use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::dialect::Dialect;
use crate::limits::{MAX_TYPE_SIZE, deeper};
use crate::typed::{Shape, Type, TypeId, Types};

/// Literals for a bare container are read and printed as in this dialect, which takes any word for a number.
pub(crate) const CONTAINER_DIALECT: Dialect = Dialect::V6;

/// Past this many characters a type's text is cut short. One without names can be huge or endless.
const LONGEST_TEXT: usize = 200;

/// The type of an argument, a result, a state or an event. Cheap to clone. It displays as Sophia writes it.
#[derive(Clone)]
pub struct ValueType {
    pub(crate) graph: Arc<Graph>,
    pub(crate) index: usize,
}

/// The outermost layer of a [`ValueType`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum TypeKind<Part = ValueType> {
    /// `int`.
    Int,
    /// `bool`.
    Bool,
    /// `char`.
    Char,
    /// `string`.
    String,
    /// `bits`.
    Bits,
    /// `bytes(n)`, `hash` or `signature`.
    Bytes(usize),
    /// `bytes()`.
    AnyBytes,
    /// `address`.
    Address,
    /// A contract type, by name.
    Contract(String),
    /// `oracle(_, _)`.
    Oracle,
    /// `oracle_query(_, _)`.
    Query,
    /// A value of which no more is known: a type variable, or any word of a bare AEVM container.
    Word,
    /// A tuple; unit when empty.
    Tuple(Vec<Part>),
    /// A list of this element.
    List(Part),
    /// A map with this key and value.
    Map(Part, Part),
    /// A record's fields, in order.
    Record(Vec<(String, Part)>),
    /// A datatype's constructors, by tag. It may hold itself.
    Variant(Vec<(String, Vec<Part>)>),
    /// A function or a typerep, which no literal denotes.
    Opaque,
}

pub(crate) struct Graph {
    pub(super) dialect: Dialect,
    pub(crate) nodes: Vec<Node>,
}

pub(crate) struct Node {
    pub(crate) kind: TypeKind<usize>,
    /// Of a record or a datatype.
    name: Option<String>,
    arguments: Vec<usize>,
}

impl<Part> TypeKind<Part> {
    fn map<New>(self, mut change: impl FnMut(Part) -> New) -> TypeKind<New> {
        match self {
            Self::Int => TypeKind::Int,
            Self::Bool => TypeKind::Bool,
            Self::Char => TypeKind::Char,
            Self::String => TypeKind::String,
            Self::Bits => TypeKind::Bits,
            Self::Bytes(length) => TypeKind::Bytes(length),
            Self::AnyBytes => TypeKind::AnyBytes,
            Self::Address => TypeKind::Address,
            Self::Contract(name) => TypeKind::Contract(name),
            Self::Oracle => TypeKind::Oracle,
            Self::Query => TypeKind::Query,
            Self::Word => TypeKind::Word,
            Self::Opaque => TypeKind::Opaque,
            Self::Tuple(parts) => TypeKind::Tuple(parts.into_iter().map(change).collect()),
            Self::List(element) => TypeKind::List(change(element)),
            Self::Map(key, value) => TypeKind::Map(change(key), change(value)),
            Self::Record(fields) => TypeKind::Record(fields.into_iter().map(|(name, ty)| (name, change(ty))).collect()),
            Self::Variant(constructors) => {
                let each = |(name, fields): (String, Vec<Part>)| (name, fields.into_iter().map(&mut change).collect());
                TypeKind::Variant(constructors.into_iter().map(each).collect())
            }
        }
    }
}

impl ValueType {
    /// The outermost layer.
    pub fn kind(&self) -> TypeKind {
        self.graph.nodes[self.index].kind.clone().map(|index| ValueType { graph: self.graph.clone(), index })
    }

    /// The outermost layer, with its parts as places in the graph.
    pub(crate) fn layer(&self) -> &TypeKind<usize> {
        &self.graph.nodes[self.index].kind
    }

    /// `None` if the types have too many parts.
    pub(crate) fn from_types(types: &mut Types, roots: &[TypeId], dialect: Dialect) -> Option<Vec<ValueType>> {
        let mut found = Numbering::new();
        let roots: Vec<usize> = roots.iter().map(|&root| found.number(Some(root), root)).collect();
        let mut nodes = Vec::new();
        while let Some(&ty) = found.items.get(nodes.len()) {
            if nodes.len() > MAX_TYPE_SIZE + roots.len() {
                return None;
            }
            let name = if let Type::Data(data, _) = types[ty] { Some(types[data].name.to_string()) } else { None };
            let arguments = types[ty].arguments().map(|part| found.number(Some(part), part)).collect();
            nodes.push(Node { kind: layer(types, ty).map(|part| found.number(Some(part), part)), name, arguments });
        }
        let graph = Arc::new(Graph { dialect, nodes });
        Some(roots.into_iter().map(|index| ValueType { graph: graph.clone(), index }).collect())
    }

    /// The type as far as a machine's own type tells it. `layer` takes such a type apart, and parts that have equal
    /// keys are one type.
    pub(crate) fn from_layers<Item: Copy, Key: Eq + std::hash::Hash>(
        roots: &[Item],
        dialect: Dialect,
        key: impl Fn(Item) -> Option<Key>,
        layer: impl Fn(Item) -> TypeKind<Item>,
    ) -> Vec<ValueType> {
        let mut found = Numbering::new();
        let roots: Vec<usize> = roots.iter().map(|&root| found.number(key(root), root)).collect();
        let mut nodes = Vec::new();
        while let Some(&ty) = found.items.get(nodes.len()) {
            let kind = layer(ty).map(|part| found.number(key(part), part));
            let (name, arguments) = match &kind {
                TypeKind::Variant(constructors) if constructors.first().is_some_and(|(name, _)| name == "None") => {
                    (Some("option".to_owned()), constructors[1].1.clone())
                }
                _ => (None, Vec::new()),
            };
            nodes.push(Node { kind, name, arguments });
        }
        let graph = Arc::new(Graph { dialect, nodes });
        roots.into_iter().map(|index| ValueType { graph: graph.clone(), index }).collect()
    }
}

/// Numbers things in the order in which they are first met. One without a key is always new.
struct Numbering<Key, Item> {
    numbers: FxHashMap<Key, usize>,
    items: Vec<Item>,
}

impl<Key: Eq + std::hash::Hash, Item> Numbering<Key, Item> {
    fn new() -> Self {
        Numbering { numbers: FxHashMap::default(), items: Vec::new() }
    }

    fn number(&mut self, key: Option<Key>, item: Item) -> usize {
        let next = self.items.len();
        let number = key.map_or(next, |key| *self.numbers.entry(key).or_insert(next));
        if number == next {
            self.items.push(item);
        }
        number
    }
}

fn layer(types: &mut Types, ty: TypeId) -> TypeKind<TypeId> {
    match types[ty].clone() {
        Type::Int => TypeKind::Int,
        Type::Bool => TypeKind::Bool,
        Type::Char => TypeKind::Char,
        Type::String => TypeKind::String,
        Type::Address => TypeKind::Address,
        Type::Bits => TypeKind::Bits,
        Type::Void => TypeKind::Tuple(Vec::new()),
        Type::Bytes(length) => TypeKind::Bytes(length as usize),
        Type::AnyBytes => TypeKind::AnyBytes,
        Type::Tuple(parts) => TypeKind::Tuple(parts.into()),
        Type::List(element) => TypeKind::List(element),
        Type::Map(key, value) => TypeKind::Map(key, value),
        Type::Oracle(..) => TypeKind::Oracle,
        Type::Query(..) => TypeKind::Query,
        Type::Contract(contract) => TypeKind::Contract(types.contract_names[contract.index()].to_string()),
        Type::Function(..) => TypeKind::Opaque,
        Type::Param(_) => TypeKind::Word,
        Type::Data(data, _) => {
            let (fields, constructors) =
                (types.fields(ty).unwrap_or_default(), types.constructors(ty).unwrap_or_default());
            match &types[data].shape {
                Shape::Record(declared) => {
                    TypeKind::Record(declared.iter().map(|field| field.name.to_string()).zip(fields).collect())
                }
                Shape::Variant(declared) => TypeKind::Variant(
                    declared.iter().map(|constructor| constructor.name.to_string()).zip(constructors).collect(),
                ),
            }
        }
    }
}

impl Graph {
    pub(super) fn show(&self, index: usize) -> String {
        let mut text = String::new();
        self.write(index, false, &mut text);
        text
    }

    fn write(&self, index: usize, is_operand: bool, out: &mut String) {
        let node = &self.nodes[index];
        let (name, parts, separator): (&str, &[usize], _) = match (&node.name, &node.kind) {
            (Some(name), _) | (_, TypeKind::Contract(name)) => (name, &node.arguments, ", "),
            (_, TypeKind::Int) => ("int", &[], ""),
            (_, TypeKind::Bool) => ("bool", &[], ""),
            (_, TypeKind::Char) => ("char", &[], ""),
            (_, TypeKind::String) => ("string", &[], ""),
            (_, TypeKind::Bits) => ("bits", &[], ""),
            (_, TypeKind::Address) => ("address", &[], ""),
            (_, TypeKind::Oracle) => ("oracle", &node.arguments, ", "),
            (_, TypeKind::Query) => ("oracle_query", &node.arguments, ", "),
            (_, TypeKind::Word) => ("word", &[], ""),
            (_, TypeKind::AnyBytes) => ("bytes()", &[], ""),
            (_, TypeKind::Opaque) => ("function", &[], ""),
            (_, TypeKind::Bytes(length)) => (&format!("bytes({length})"), &[], ""),
            (_, TypeKind::List(element)) => ("list", &[*element], ""),
            (_, TypeKind::Map(key, value)) => ("map", &[*key, *value], ", "),
            (_, TypeKind::Tuple(parts)) => (if parts.is_empty() { "unit" } else { "" }, parts, " * "),
            (_, TypeKind::Record(_) | TypeKind::Variant(_)) => ("variant", &[], ""),
        };
        let is_enclosed = !parts.is_empty() && (!name.is_empty() || is_operand || parts.len() == 1);
        out.extend([name, if is_enclosed { "(" } else { "" }]);
        for (position, &part) in parts.iter().enumerate() {
            *out += if position == 0 { "" } else { separator };
            if out.len() > LONGEST_TEXT {
                out.push('…');
                break;
            }
            deeper(|| self.write(part, name.is_empty(), out));
        }
        *out += if is_enclosed { ")" } else { "" };
    }
}

impl fmt::Display for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.graph.show(self.index))
    }
}

impl fmt::Debug for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
