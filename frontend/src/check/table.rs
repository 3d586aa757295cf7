//! Types during inference: a graph of nodes whose variables get linked as they become known.
//!
//! Every walk spends steps from one budget and stops at one depth, so no program can make inference run away.

use smallvec::SmallVec;

use super::{ScopeId, TypeDefId};
use crate::limits::{MAX_TYPE_DEPTH, deeper};
use crate::syntax::Symbol;
use crate::typed::{DataId, index_type};

index_type! {
    /// A node of a [`Table`].
    Ty;
}

pub(crate) type Tys = SmallVec<[Ty; 4]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Head {
    Int,
    Bool,
    Char,
    String,
    Address,
    Bits,
    Void,
    Bytes(u32),
    AnyBytes,
    Tuple,
    List,
    Map,
    Oracle,
    Query,
    Data(DataId),
    Contract(ScopeId),
    /// Its arguments are a [`Head::Named`], the result, then the parameters.
    Function,
    Named(NamedArguments),
    /// A built-in type that equals no other, whatever it is made of.
    Abstract(TypeDefId),
    /// A name without a definition, which Sophia 1 lets pass until code needs it.
    Undefined(Symbol),
    /// A written type variable, which equals only itself.
    Rigid(Symbol),
    /// A parameter of a declaration or a [`Scheme`].
    Param(u32),
    /// Kept for messages and the ACI, and otherwise seen through. Its arguments are the expansion, then its own.
    Alias(TypeDefId),
    /// The type of something already reported. It equals every type.
    Error,
}

/// Which named arguments a function takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NamedArguments {
    None,
    /// `gas`, `value` and perhaps `protected`.
    Remote,
    /// `signature`.
    Signature,
}

#[derive(Clone, Copy)]
enum Node {
    Variable(Option<Ty>),
    /// `closed` if no variable or parameter of any kind is under it.
    Applied {
        head: Head,
        start: u32,
        count: u32,
        closed: bool,
    },
}

/// One layer of a type, as it was written.
pub(crate) enum Written {
    Unknown,
    /// A variable that inference found to be this type.
    Inferred(Ty),
    Applied(Head, Tys),
}

/// A polymorphic type.
#[derive(Clone, Debug)]
pub(crate) struct Scheme {
    /// The variables of the definition that became `Param(0)`, `Param(1)` and so on.
    pub(crate) generics: Vec<Ty>,
    pub(crate) ty: Ty,
}

pub(crate) struct Table {
    nodes: Vec<Node>,
    arguments: Vec<Ty>,
    /// For each node, the last walk that met it and what that walk made of it.
    visits: Vec<(u32, Ty)>,
    walk: u32,
    steps_left: usize,
    gave_up: bool,
}

impl Ty {
    pub(crate) const UNIT: Ty = Ty(0);
    pub(crate) const INT: Ty = Ty(1);
    pub(crate) const BOOL: Ty = Ty(2);
    pub(crate) const CHAR: Ty = Ty(3);
    pub(crate) const STRING: Ty = Ty(4);
    pub(crate) const ADDRESS: Ty = Ty(5);
    pub(crate) const ERROR: Ty = Ty(6);
    pub(crate) const NO_NAMED: Ty = Ty(7);
}

impl Table {
    pub(super) fn new(steps: usize) -> Self {
        let mut table =
            Table { nodes: vec![], arguments: vec![], visits: vec![], walk: 0, steps_left: steps, gave_up: false };
        // In the order of the constants of `Ty`.
        let no_named = Head::Named(NamedArguments::None);
        for head in [Head::Tuple, Head::Int, Head::Bool, Head::Char, Head::String, Head::Address, Head::Error, no_named]
        {
            table.apply(head, &[]);
        }
        table
    }

    /// Whether some walk hit a limit. From then on answers mean nothing.
    pub(super) fn gave_up(&self) -> bool {
        self.gave_up
    }

    /// Pays for work at some depth of a type, and says whether to go on.
    pub(super) fn spend(&mut self, steps: usize, depth: usize) -> bool {
        self.gave_up |= depth > MAX_TYPE_DEPTH || steps > self.steps_left;
        self.steps_left = self.steps_left.saturating_sub(steps);
        !self.gave_up
    }

    fn add(&mut self, node: Node) -> Ty {
        self.nodes.push(node);
        self.visits.push((0, Ty::ERROR));
        Ty(self.nodes.len() as u32 - 1)
    }

    pub(super) fn fresh(&mut self) -> Ty {
        self.add(Node::Variable(None))
    }

    pub(super) fn fresh_many(&mut self, count: usize) -> Tys {
        if self.spend(count, 0) { (0..count).map(|_| self.fresh()).collect() } else { Tys::from_elem(Ty::ERROR, count) }
    }

    pub(super) fn apply(&mut self, head: Head, arguments: &[Ty]) -> Ty {
        let closed = !matches!(head, Head::Rigid(_) | Head::Param(_)) && arguments.iter().all(|&ty| self.is_closed(ty));
        let start = self.arguments.len() as u32;
        self.arguments.extend_from_slice(arguments);
        self.add(Node::Applied { head, start, count: arguments.len() as u32, closed })
    }

    pub(super) fn function(&mut self, named: Ty, params: &[Ty], result: Ty) -> Ty {
        let arguments: Tys = [named, result].into_iter().chain(params.iter().copied()).collect();
        self.apply(Head::Function, &arguments)
    }

    pub(crate) fn is_closed(&self, ty: Ty) -> bool {
        matches!(self.nodes[ty.index()], Node::Applied { closed: true, .. })
    }

    /// Follows links, shortening them, but stops at an alias.
    fn follow(&mut self, ty: Ty) -> Ty {
        let mut end = ty;
        while let Node::Variable(Some(next)) = self.nodes[end.index()] {
            end = next;
        }
        let mut link = ty;
        while let Node::Variable(Some(next)) = &mut self.nodes[link.index()] {
            link = std::mem::replace(next, end);
        }
        end
    }

    /// The node that says what the type is: an unknown variable, or a head other than an alias.
    pub(crate) fn resolve(&mut self, mut ty: Ty) -> Ty {
        loop {
            ty = self.follow(ty);
            match self.nodes[ty.index()] {
                Node::Applied { head: Head::Alias(_), start, .. } => ty = self.arguments[start as usize],
                _ => return ty,
            }
        }
    }

    /// `None` while the type is unknown.
    pub(crate) fn head(&mut self, ty: Ty) -> Option<Head> {
        let ty = self.resolve(ty);
        if let Node::Applied { head, .. } = self.nodes[ty.index()] { Some(head) } else { None }
    }

    pub(crate) fn view(&mut self, ty: Ty) -> Option<(Head, Tys)> {
        let ty = self.resolve(ty);
        if let Written::Applied(head, arguments) = self.written(ty) { Some((head, arguments)) } else { None }
    }

    /// The arguments of a type, if it is known to have this head.
    pub(crate) fn arguments_of(&mut self, ty: Ty, wanted: Head) -> Option<Tys> {
        self.view(ty).filter(|(head, _)| *head == wanted).map(|(_, arguments)| arguments)
    }

    /// The number of parameters, if the type is known to be a function.
    pub(super) fn arity(&mut self, ty: Ty) -> Option<usize> {
        self.arguments_of(ty, Head::Function).map(|parts| parts.len() - 2)
    }

    pub(super) fn written(&mut self, ty: Ty) -> Written {
        match self.nodes[ty.index()] {
            Node::Variable(None) => Written::Unknown,
            Node::Variable(Some(_)) => Written::Inferred(self.follow(ty)),
            Node::Applied { head, start, count, .. } => {
                // Only a long list of arguments costs anything to copy.
                self.spend(count as usize / 16, 0);
                Written::Applied(head, Tys::from_slice(&self.arguments[start as usize..][..count as usize]))
            }
        }
    }

    /// Links an unknown variable to a type, unless the type contains it.
    pub(super) fn bind(&mut self, variable: Ty, ty: Ty) -> bool {
        let variable = self.resolve(variable);
        self.begin_walk();
        let finite = !self.contains(ty, variable, 0);
        if finite && matches!(self.nodes[variable.index()], Node::Variable(None)) {
            self.nodes[variable.index()] = Node::Variable(Some(if self.gave_up { Ty::ERROR } else { ty }));
        }
        finite
    }

    fn contains(&mut self, ty: Ty, variable: Ty, depth: usize) -> bool {
        let ty = self.follow(ty);
        if ty == variable || self.is_closed(ty) || !self.first_visit(ty) {
            return ty == variable;
        }
        let Written::Applied(_, arguments) = self.written(ty) else { return false };
        self.spend(arguments.len(), depth)
            && deeper(|| arguments.iter().any(|&argument| self.contains(argument, variable, depth + 1)))
    }

    pub(super) fn begin_walk(&mut self) {
        self.walk += 1;
    }

    pub(super) fn first_visit(&mut self, ty: Ty) -> bool {
        std::mem::replace(&mut self.visits[ty.index()].0, self.walk) != self.walk
    }

    /// Makes a parameter of every variable in the type.
    pub(super) fn generalise(&mut self, ty: Ty) -> Scheme {
        let mut generics = Vec::new();
        self.begin_walk();
        let ty = self.copy(ty, 0, &mut |table, leaf| {
            generics.push(leaf);
            table.apply(Head::Param(generics.len() as u32 - 1), &[])
        });
        Scheme { generics, ty }
    }

    /// Replaces each `Param(i)` by `arguments[i]`.
    pub(super) fn substitute(&mut self, ty: Ty, arguments: &[Ty]) -> Ty {
        if arguments.is_empty() {
            return ty;
        }
        self.begin_walk();
        self.copy(ty, 0, &mut |table, leaf| match table.head(leaf) {
            Some(Head::Param(index)) => arguments.get(index as usize).copied().unwrap_or(Ty::ERROR),
            _ => leaf,
        })
    }

    /// Copies what is not closed, changing each variable and parameter once. What is shared stays shared.
    fn copy(&mut self, ty: Ty, depth: usize, change: &mut dyn FnMut(&mut Table, Ty) -> Ty) -> Ty {
        let ty = self.follow(ty);
        if self.is_closed(ty) {
            return ty;
        }
        if !self.first_visit(ty) {
            return self.visits[ty.index()].1;
        }
        let copy = match self.written(ty) {
            Written::Applied(head, mut arguments) if !arguments.is_empty() => {
                if head == Head::Function && self.head(arguments[0]).is_none() {
                    // A function that nothing says more about takes no named arguments.
                    let unknown = self.resolve(arguments[0]);
                    self.nodes[unknown.index()] = Node::Variable(Some(Ty::NO_NAMED));
                }
                if self.spend(arguments.len(), depth) {
                    deeper(|| arguments.iter_mut().for_each(|part| *part = self.copy(*part, depth + 1, change)));
                    self.apply(head, &arguments)
                } else {
                    Ty::ERROR
                }
            }
            _ => change(self, ty),
        };
        self.visits[ty.index()].1 = copy;
        copy
    }
}
