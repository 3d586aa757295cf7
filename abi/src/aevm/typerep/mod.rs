//! Typereps: the run-time types that steer every conversion.
//!
//! A type is one flat array, so that dropping, comparing or hashing it never recurses, however deep it is.

mod encoding;
mod print;

use std::{
    collections::VecDeque,
    sync::{Arc, LazyLock},
};

use crate::walk::deeper;

/// Closing a part of a recursive type can multiply it. Parts past this many nodes become unconvertible.
const MAX_UNROLLED_NODES: usize = 1 << 16;

/// How far out [`TypeRep::ancestor`] can reach.
const MAX_ANCESTOR_LEVELS: u32 = 1024;

/// A run-time type. Cheap to clone.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct TypeRep {
    /// Breadth first, so that a node's children are adjacent and equal types are equal arrays.
    nodes: Arc<[Node]>,
}

/// A borrowed type, or a part of one.
#[derive(Clone, Copy)]
pub struct TypeRef<'a> {
    nodes: &'a [Node],
    index: u32,
}

/// The outermost layer of a type.
#[derive(Clone, Copy, Debug)]
pub enum Kind<'a> {
    /// An integer, address, boolean or short byte array.
    Word,
    /// A length and bytes.
    String,
    /// A list of this element.
    List(TypeRef<'a>),
    /// A tuple or record.
    Tuple(Fields<'a>),
    /// A tagged union.
    Variant(Constructors<'a>),
    /// A type, as a value.
    TypeRep,
    /// A map with this key and value.
    Map(TypeRef<'a>, TypeRef<'a>),
    /// Tag 7, which has no values. An ancestor that no type encloses looks the same.
    Function,
    /// Tag 8, which parses as a string but never converts.
    ByteArray,
}

/// What a left-to-right search of a type for maps meets first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MapUse {
    /// Nothing: no value of the type holds a map.
    None,
    /// A map.
    Map,
    /// Tag 7 or 8, where the reference's search crashes.
    Opaque,
}

/// The discriminants are the encoded tags.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Tag {
    Word,
    String,
    List,
    Tuple,
    Variant,
    TypeRep,
    Map,
    Function,
    ByteArray,
    Ancestor,
    /// Not a type: the field list of one constructor.
    Constructor,
}

impl Tag {
    pub(crate) fn from_number(number: usize) -> Option<Self> {
        use Tag::*;
        [Word, String, List, Tuple, Variant, TypeRep, Map, Function, ByteArray, Ancestor].get(number).copied()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Node {
    tag: Tag,
    map_use: MapUse,
    /// The first child. For an ancestor the node it stands for, which is itself if there is none.
    first: u32,
    /// The number of children. For an ancestor its levels.
    count: u32,
}

/// One node of a type under construction, whose children are still seeds.
enum Layer<S> {
    Node(Tag, Vec<S>),
    Ancestor(u32),
}

/// A seed for composing types.
enum Part<'a> {
    Copy(TypeRef<'a>),
    New(Tag, Vec<Part<'a>>),
}

impl TypeRep {
    /// `word`.
    pub fn word() -> Self {
        static WORD: LazyLock<TypeRep> = LazyLock::new(|| TypeRep::compose(Tag::Word, &[]));
        WORD.clone()
    }

    /// `string`.
    pub fn string() -> Self {
        Self::compose(Tag::String, &[])
    }

    /// `typerep`.
    #[allow(clippy::self_named_constructors, reason = "the specification gives the type this name")]
    pub fn typerep() -> Self {
        static TYPEREP: LazyLock<TypeRep> = LazyLock::new(|| TypeRep::compose(Tag::TypeRep, &[]));
        TYPEREP.clone()
    }

    /// Tag 7, which old compilers write for a function in an exported signature.
    pub fn function() -> Self {
        Self::compose(Tag::Function, &[])
    }

    /// `tuple()`.
    pub fn unit() -> Self {
        Self::tuple([])
    }

    /// `list(element)`.
    pub fn list(element: Self) -> Self {
        Self::compose(Tag::List, &[element])
    }

    /// `tuple(fields…)`.
    pub fn tuple(fields: impl IntoIterator<Item = Self>) -> Self {
        Self::compose(Tag::Tuple, &fields.into_iter().collect::<Vec<_>>())
    }

    /// `map(key, value)`.
    pub fn map(key: Self, value: Self) -> Self {
        Self::compose(Tag::Map, &[key, value])
    }

    /// `variant(constructors…)`, each given by its fields.
    pub fn variant(constructors: impl IntoIterator<Item = Vec<Self>>) -> Self {
        let constructors: Vec<Vec<Self>> = constructors.into_iter().collect();
        let parts = constructors.iter().map(|fields| Part::of(Tag::Constructor, fields)).collect();
        Self::assemble(Part::New(Tag::Variant, parts))
    }

    /// `variant([], [value])`.
    pub fn option(value: Self) -> Self {
        Self::variant([vec![], vec![value]])
    }

    /// Inside a recursive type, the list, tuple, variant or map `levels` further out than the one that directly holds
    /// this. `variant([], [word, ancestor(0)])` is a linked list. Encoded as tag 9 and `levels`; VM 128 only.
    pub fn ancestor(levels: u32) -> Self {
        Self::unfold((), |(), _| Layer::Ancestor(levels))
    }

    /// The whole type, borrowed.
    #[inline]
    pub fn root(&self) -> TypeRef<'_> {
        TypeRef { nodes: &self.nodes, index: 0 }
    }

    /// The outermost layer.
    #[inline]
    pub fn kind(&self) -> Kind<'_> {
        self.root().kind()
    }

    /// Whether it holds an [ancestor](Self::ancestor), which stock VMs cannot read.
    pub fn is_recursive(&self) -> bool {
        self.nodes.iter().any(|node| node.tag == Tag::Ancestor)
    }

    /// Its number of nodes.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    fn compose(tag: Tag, children: &[Self]) -> Self {
        Self::assemble(Part::of(tag, children))
    }

    fn assemble(root: Part<'_>) -> Self {
        Self::unfold(root, |part, _| match part {
            Part::New(tag, parts) => Layer::Node(tag, parts),
            Part::Copy(ty) if ty.node().tag == Tag::Ancestor => Layer::Ancestor(ty.node().count),
            Part::Copy(ty) => Layer::Node(ty.node().tag, ty.raw_children().map(Part::Copy).collect()),
        })
    }

    /// Grows a type breadth first. `expand` also sees the enclosing types' indexes, innermost first.
    fn unfold<S>(root: S, mut expand: impl FnMut(S, &mut dyn Iterator<Item = u32>) -> Layer<S>) -> Self {
        let mut nodes: Vec<Node> = Vec::new();
        let mut enclosing: Vec<Option<u32>> = vec![None];
        let mut seeds = VecDeque::from([root]);
        while let Some(seed) = seeds.pop_front() {
            let index = nodes.len() as u32;
            let outwards = || {
                std::iter::successors(enclosing[index as usize], |&outer| enclosing[outer as usize])
                    .take(MAX_ANCESTOR_LEVELS as usize)
            };
            let (tag, first, count) = match expand(seed, &mut outwards()) {
                Layer::Ancestor(levels) => (Tag::Ancestor, outwards().nth(levels as usize).unwrap_or(index), levels),
                Layer::Node(tag, children) => {
                    let (first, count) = (enclosing.len(), children.len());
                    let holder = if tag == Tag::Constructor { enclosing[index as usize] } else { Some(index) };
                    enclosing.resize(first + count, holder);
                    seeds.extend(children);
                    (tag, first as u32, count as u32)
                }
            };
            nodes.push(Node { tag, map_use: MapUse::None, first, count });
        }
        find_map_uses(&mut nodes);
        Self { nodes: nodes.into() }
    }
}

fn find_map_uses(nodes: &mut [Node]) {
    let any_map = nodes.iter().any(|node| node.tag == Tag::Map);
    for index in (0..nodes.len()).rev() {
        let Node { tag, first, count, .. } = nodes[index];
        nodes[index].map_use = match tag {
            Tag::Map => MapUse::Map,
            Tag::Function | Tag::ByteArray => MapUse::Opaque,
            // Erring towards a map costs only a walk that finds none.
            Tag::Ancestor if any_map => MapUse::Map,
            Tag::Ancestor => MapUse::None,
            _ => {
                let mut uses = nodes[first as usize..][..count as usize].iter().map(|child| child.map_use);
                uses.find(|&map_use| map_use != MapUse::None).unwrap_or(MapUse::None)
            }
        };
    }
}

impl<'a> Part<'a> {
    fn of(tag: Tag, children: &'a [TypeRep]) -> Self {
        Self::New(tag, children.iter().map(|child| Self::Copy(child.root())).collect())
    }
}

impl<'a> TypeRef<'a> {
    /// The outermost layer. An ancestor shows as the type it stands for.
    #[inline]
    pub fn kind(self) -> Kind<'a> {
        let node = self.resolved().node();
        let child = |offset: u32| TypeRef { nodes: self.nodes, index: node.first + offset };
        let children = || Fields { nodes: self.nodes, next: node.first, end: node.first + node.count };
        match node.tag {
            Tag::Word => Kind::Word,
            Tag::String => Kind::String,
            Tag::List => Kind::List(child(0)),
            Tag::Tuple | Tag::Constructor => Kind::Tuple(children()),
            Tag::Variant => Kind::Variant(Constructors(children())),
            Tag::TypeRep => Kind::TypeRep,
            Tag::Map => Kind::Map(child(0), child(1)),
            Tag::Function | Tag::Ancestor => Kind::Function,
            Tag::ByteArray => Kind::ByteArray,
        }
    }

    /// Whether this is `word`.
    #[inline]
    pub fn is_word(self) -> bool {
        self.node().tag == Tag::Word
    }

    /// Whether values of the type can hold maps.
    #[inline]
    pub fn map_use(self) -> MapUse {
        self.node().map_use
    }

    /// Whether this part, taken as a type of its own, equals `other`.
    pub fn same_as(self, other: &TypeRep) -> bool {
        self.matches(other.root(), 0).unwrap_or_else(|| self.to_owned() == *other)
    }

    /// `None` if an ancestor is in the way.
    fn matches(self, other: TypeRef<'_>, depth: usize) -> Option<bool> {
        let (left, right) = (self.node(), other.node());
        if left.tag == Tag::Ancestor || right.tag == Tag::Ancestor {
            return None;
        }
        if (left.tag, left.count) != (right.tag, right.count) {
            return Some(false);
        }
        let pairs = self.raw_children().zip(other.raw_children());
        let mut verdicts = pairs.map(|(left, right)| deeper(depth, || left.matches(right, depth + 1)));
        verdicts.find(|&verdict| verdict != Some(true)).unwrap_or(Some(true))
    }

    /// This part as a type of its own. Ancestors that lie outside it are unrolled into it.
    pub fn to_owned(self) -> TypeRep {
        self.unroll(|_, unrolled| unrolled > MAX_UNROLLED_NODES)
    }

    /// As [`Self::to_owned`], or `None` as soon as that takes more than `most` nodes.
    pub fn to_owned_within(self, most: usize) -> Option<TypeRep> {
        Some(self.unroll(|nodes, _| nodes > most)).filter(|owned| owned.size() <= most)
    }

    /// A number that tells this part from every other part of the same type.
    #[inline]
    pub fn position(self) -> usize {
        self.index as usize
    }

    /// `is_full` sees the nodes so far and how many of them are unrolled ones. Once it holds, parts are cut off.
    fn unroll(self, is_full: impl Fn(usize, usize) -> bool) -> TypeRep {
        let mut sources: Vec<u32> = Vec::new();
        let mut unrolled = 0;
        TypeRep::unfold((self, false), |(ty, mut unrolling), outwards| {
            unrolling |= ty.node().tag == Tag::Ancestor;
            let ty = ty.resolved();
            let levels = outwards.take_while(|_| unrolling).position(|outer| sources[outer as usize] == ty.index);
            sources.push(ty.index);
            unrolled += usize::from(unrolling);
            match levels {
                Some(levels) => Layer::Ancestor(levels as u32),
                None if ty.node().tag == Tag::Ancestor || is_full(sources.len(), unrolled) => Layer::Node(
                    if ty.node().tag == Tag::Constructor { Tag::Constructor } else { Tag::Function },
                    vec![],
                ),
                None => Layer::Node(ty.node().tag, ty.raw_children().map(|child| (child, unrolling)).collect()),
            }
        })
    }

    #[inline]
    fn node(self) -> Node {
        self.nodes[self.index as usize]
    }

    #[inline]
    fn resolved(self) -> Self {
        let node = self.node();
        if node.tag == Tag::Ancestor { Self { index: node.first, ..self } } else { self }
    }

    fn raw_children(self) -> Fields<'a> {
        let Node { first, count, .. } = self.node();
        Fields { nodes: self.nodes, next: first, end: first + count }
    }
}

/// The field types of a tuple or a constructor, in order.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    nodes: &'a [Node],
    next: u32,
    end: u32,
}

impl<'a> Fields<'a> {
    /// The field at `index`.
    #[inline]
    pub fn get(self, index: usize) -> Option<TypeRef<'a>> {
        (index < self.len()).then(|| TypeRef { nodes: self.nodes, index: self.next + index as u32 })
    }
}

impl<'a> Iterator for Fields<'a> {
    type Item = TypeRef<'a>;

    #[inline]
    fn next(&mut self) -> Option<TypeRef<'a>> {
        let field = self.get(0)?;
        self.next += 1;
        Some(field)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        let len = (self.end - self.next) as usize;
        (len, Some(len))
    }
}

impl ExactSizeIterator for Fields<'_> {}

/// The constructors of a variant, in the order of their tags.
#[derive(Clone, Copy, Debug)]
pub struct Constructors<'a>(Fields<'a>);

impl<'a> Constructors<'a> {
    /// The fields of the constructor with this tag.
    #[inline]
    pub fn get(self, tag: usize) -> Option<Fields<'a>> {
        self.0.get(tag).map(TypeRef::raw_children)
    }
}

impl<'a> Iterator for Constructors<'a> {
    type Item = Fields<'a>;

    fn next(&mut self) -> Option<Fields<'a>> {
        self.0.next().map(TypeRef::raw_children)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl ExactSizeIterator for Constructors<'_> {}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::VmVersion;

    fn words(values: &[i64]) -> Vec<u8> {
        values.iter().flat_map(|&value| crate::I256::from(value).to_be_bytes()).collect()
    }

    #[test]
    fn encodings_match_the_specified_examples() {
        assert_eq!(TypeRep::word().encode(), words(&[32, 0]));
        assert_eq!(TypeRep::tuple([TypeRep::word()]).encode(), words(&[32, 3, 96, 160, -1, 0]));
    }

    #[test]
    fn types_survive_a_round_trip() {
        let ty = TypeRep::map(TypeRep::string(), TypeRep::option(TypeRep::list(TypeRep::unit())));
        assert_eq!(TypeRep::decode(&ty.encode(), VmVersion::Vm6), Ok(ty.clone()));
        assert_eq!(ty.to_string(), "map(string, variant([], [list(tuple())]))");
    }

    #[test]
    fn only_vm_128_reads_recursive_types_and_their_parts_unroll() {
        let tree = TypeRep::variant([vec![], vec![TypeRep::list(TypeRep::ancestor(1))]]);
        assert_eq!(TypeRep::decode(&tree.encode(), VmVersion::Vm128), Ok(tree.clone()));
        assert!(TypeRep::decode(&tree.encode(), VmVersion::Vm6).is_err());
        let Kind::Variant(constructors) = tree.kind() else { panic!("not a variant") };
        let children = constructors.get(1).unwrap().get(0).unwrap();
        assert_eq!(children.to_owned().to_string(), "list(variant([], [ancestor(1)]))");
        assert_eq!(tree.root().to_owned(), tree);
    }

    #[test]
    fn a_very_deep_type_needs_little_native_stack() {
        let depth = 50_000;
        let mut encoded = words(&[32]);
        (0..depth).for_each(|level| encoded.extend(words(&[2, 96 + 64 * level])));
        encoded.extend(words(&[0]));
        let round_trip = move || assert_eq!(TypeRep::decode(&encoded, VmVersion::Vm6).unwrap().encode(), encoded);
        std::thread::Builder::new().stack_size(256 << 10).spawn(round_trip).unwrap().join().unwrap();
    }
}
