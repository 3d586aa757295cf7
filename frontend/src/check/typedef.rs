//! Type declarations: aliases, records and datatypes, and whether they may refer to each other.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::{FxHashMap, FxHashSet};

use super::annotation::Context;
use super::table::Tys;
use super::unify::Variance;
use super::{Checker, DataDef, Head, Member, Term, Ty, TypeDef, TypeDefId, TypeKind, error};
use crate::diagnostic::WarningKind;
use crate::diagnostic::wording::listed;
use crate::dialect::Feature;
use crate::limits::deeper;
use crate::source::Span;
use crate::syntax::Symbol;
use crate::syntax::ast::{Decl, Name, TypeBody, TypeDecl, TypeExprId};
use crate::typed::DataId;

impl<'a> Checker<'a> {
    pub(super) fn declare_types(&mut self, members: &'a [Decl], is_abstract: impl Fn(usize) -> bool) {
        let first_data = self.model.data.len();
        let declared: Vec<(TypeDefId, &TypeDecl, bool)> = self
            .last_definitions(members)
            .into_iter()
            .map(|(position, decl)| (self.declare_type(decl), decl, is_abstract(position)))
            .collect();

        for &(id, decl, is_abstract) in &declared {
            if self.is_done() {
                return;
            }
            self.read_alias(id);
            match self.model.type_def(id).kind {
                TypeKind::Alias(body) if is_abstract => {
                    self.model.type_defs[id.index()].kind = TypeKind::Abstract(body)
                }
                TypeKind::Head(Head::Data(data)) => self.read_members(data, decl),
                _ => {}
            }
        }
        self.check_recursion(first_data);
        for &(_, decl, _) in &declared {
            if decl.name.symbol == Symbol::EVENT && !self.has(Feature::LateTypeNames) {
                self.check_events();
            }
        }
        self.solve(0, false);
    }

    /// Of two types with one name the reference compiler keeps the later, and contracts rely on it.
    fn last_definitions(&mut self, members: &'a [Decl]) -> Vec<(usize, &'a TypeDecl)> {
        let mut later: FxHashMap<Symbol, Span> = FxHashMap::default();
        let mut kept = Vec::new();
        for (position, member) in members.iter().enumerate().rev() {
            let Decl::Type(decl) = member else { continue };
            match later.insert(decl.name.symbol, decl.span) {
                None => kept.push((position, decl)),
                Some(span) => {
                    let name = self.text(decl.name.symbol);
                    self.warn(WarningKind::Shadowing, span, |_| format!("this replaces the earlier type `{name}`"));
                }
            }
        }
        kept.reverse();
        kept
    }

    fn declare_type(&mut self, decl: &'a TypeDecl) -> TypeDefId {
        let (id, name, arity) = (TypeDefId(self.model.type_defs.len() as u32), decl.name.symbol, decl.params.len());
        self.check_not_inherited_type(decl.name);
        self.check_distinct(decl.params.iter().copied(), "type variable");
        let kind = match decl.body {
            TypeBody::Alias(_) => TypeKind::UnreadAlias,
            TypeBody::Missing if self.has(Feature::LateTypeNames) => TypeKind::Head(Head::Undefined(name)),
            TypeBody::Missing => {
                self.report(error(decl.name.span, format!("the type `{}` has no definition", self.text(name))));
                TypeKind::Head(Head::Error)
            }
            TypeBody::Record(_) | TypeBody::Variant(_) => {
                self.model.data.push(DataDef {
                    def: id,
                    is_record: matches!(decl.body, TypeBody::Record(_)),
                    members: Vec::new(),
                    positions: FxHashMap::default(),
                    variances: vec![Variance::Bivariant; arity],
                });
                TypeKind::Head(Head::Data(DataId(self.model.data.len() as u32 - 1)))
            }
        };
        self.add_type(TypeDef { scope: self.scope, name, decl: Some(decl), arity, kind, used: false })
    }

    fn check_distinct(&mut self, names: impl Iterator<Item = Name>, noun: &str) {
        let mut seen = FxHashMap::default();
        for name in names {
            if let Some(earlier) = seen.insert(name.symbol, name.span) {
                let message = format!("the {noun} `{}` is declared twice", self.text(name.symbol));
                self.report(error(name.span, message).related(earlier, "first declared here"));
            }
        }
    }

    fn read_members(&mut self, data: DataId, decl: &'a TypeDecl) {
        match &decl.body {
            TypeBody::Record(fields) => {
                if fields.is_empty() {
                    self.require(Feature::EmptyRecords, decl.span);
                }
                self.check_distinct(fields.iter().map(|&(name, _)| name), "field");
                for &(name, written) in fields {
                    self.add_member(data, decl, name, &[written]);
                    self.field_owners.entry(name.symbol).or_default().push(Head::Data(data));
                }
            }
            TypeBody::Variant(constructors) => {
                for (tag, constructor) in constructors.iter().enumerate() {
                    let fields: Vec<TypeExprId> = constructor.fields.iter().map(|field| field.ty).collect();
                    self.add_member(data, decl, constructor.name, &fields);
                    self.define(constructor.name.symbol, constructor.name.span, Term::Constructor(data, tag as u32));
                }
            }
            TypeBody::Alias(_) | TypeBody::Missing => {}
        }
    }

    fn add_member(&mut self, data: DataId, decl: &'a TypeDecl, name: Name, written: &[TypeExprId]) {
        let types = written.iter().map(|&ty| self.annotation(ty, Context::Declaration(&decl.params))).collect();
        let data = &mut self.model.data[data.index()];
        data.positions.insert(name.symbol, data.members.len() as u32);
        data.members.push(Member { name, types });
    }

    pub(super) fn member_types(&self, data: DataId) -> Vec<Ty> {
        self.model[data].members.iter().flat_map(|member| member.types.iter().copied()).collect()
    }

    /// Every record or datatype that a declaration mentions, with the arguments it gets there.
    fn mentioned_data(&mut self, data: DataId) -> Vec<(DataId, Tys)> {
        let (mut pending, mut found) = (self.member_types(data), Vec::new());
        self.table().begin_walk();
        while let Some(ty) = pending.pop() {
            let ty = self.table().resolve(ty);
            let Some((head, arguments)) = self.table().view(ty).filter(|_| self.table().first_visit(ty)) else {
                continue;
            };
            if self.table().spend(arguments.len(), 0) {
                pending.extend(&arguments);
            }
            if let Head::Data(other) = head {
                found.push((other, arguments));
            }
        }
        found
    }

    /// Looks at the data types from `first` on in groups that refer to each other, each after those it needs.
    fn check_recursion(&mut self, first: usize) {
        let ids = (first..self.model.data.len()).map(|index| DataId(index as u32));
        let mut graph: DiGraph<DataId, Tys> = DiGraph::new();
        ids.clone().for_each(|data| _ = graph.add_node(data));
        for data in ids {
            for (other, arguments) in self.mentioned_data(data).into_iter().filter(|(other, _)| other.index() >= first)
            {
                graph.add_edge(NodeIndex::new(data.index() - first), NodeIndex::new(other.index() - first), arguments);
            }
        }
        for mut nodes in kosaraju_scc(&graph) {
            nodes.sort();
            let group: Vec<DataId> = nodes.iter().map(|&node| graph[node]).collect();
            let inner_edges = nodes.iter().flat_map(|&node| graph.edges(node));
            let uses: Vec<Tys> = inner_edges
                .filter(|edge| nodes.binary_search(&edge.target()).is_ok())
                .map(|edge| edge.weight().clone())
                .collect();
            if !uses.is_empty() {
                self.check_recursive_group(&group, &uses);
            }
            self.infer_variances(&group);
        }
    }

    /// `uses` holds the arguments of each mention of one member of the group in another.
    fn check_recursive_group(&mut self, group: &[DataId], uses: &[Tys]) {
        let names = listed(group.iter().map(|&data| self.text(self.model.type_def(self.model[data].def).name)));
        let Some(decl) = self.model.type_def(self.model[group[0]].def).decl else { return };
        let problem = if !self.settings.extensions {
            let verb = if group.len() == 1 { "refers to itself" } else { "refer to each other" };
            error(decl.name.span, format!("{names} {verb}, and Sophia has no recursive types"))
                .hint("`--extensions` allows them")
        } else if !uses.iter().flatten().all(|&ty| matches!(self.table().head(ty), Some(Head::Param(_) | Head::Error)))
        {
            error(decl.name.span, format!("inside {names}, a recursive use must have type variables as its arguments"))
                .hint("anything else could make the type differ at every level")
        } else if !self.has_values(group) {
            error(decl.name.span, format!("no value of {names} could ever end"))
                .hint("add a constructor that does not recur, or put the recursive part in an `option` or a `list`")
        } else {
            return;
        };
        self.report(problem);
    }

    /// Whether each type of a recursive group has a finite value.
    fn has_values(&mut self, group: &[DataId]) -> bool {
        let mut endless: FxHashSet<DataId> = group.iter().copied().collect();
        loop {
            let before = endless.len();
            for &data in group {
                let alternatives = match self.model[data].is_record {
                    true => vec![self.member_types(data)],
                    false => self.model[data].members.iter().map(|member| member.types.clone()).collect(),
                };
                if alternatives.iter().any(|parts| parts.iter().all(|&part| self.can_end(part, &endless, 0))) {
                    endless.remove(&data);
                }
            }
            if endless.is_empty() || endless.len() == before {
                return endless.is_empty();
            }
        }
    }

    fn can_end(&mut self, ty: Ty, endless: &FxHashSet<DataId>, depth: usize) -> bool {
        match self.table().view(ty).filter(|_| self.table().spend(1, depth)) {
            Some((Head::Data(data), _)) => !endless.contains(&data),
            Some((Head::Tuple, parts)) => deeper(|| parts.iter().all(|&part| self.can_end(part, endless, depth + 1))),
            _ => true,
        }
    }

    /// Starts from "unused" and widens until nothing changes.
    fn infer_variances(&mut self, group: &[DataId]) {
        let mut changed = true;
        while changed {
            changed = false;
            for &data in group {
                let mut variances = self.model[data].variances.clone();
                for ty in self.member_types(data) {
                    self.collect_variances(ty, Variance::Covariant, &mut variances, 0);
                }
                changed |= variances != self.model[data].variances;
                self.model.data[data.index()].variances = variances;
            }
        }
    }

    fn collect_variances(&mut self, ty: Ty, position: Variance, found: &mut [Variance], depth: usize) {
        if position == Variance::Bivariant || self.table().is_closed(ty) || !self.table().spend(1, depth) {
            return;
        }
        match self.table().view(ty) {
            Some((Head::Param(index), _)) => found[index as usize] = found[index as usize].and(position),
            Some((head, arguments)) => {
                for (index, &argument) in arguments.iter().enumerate() {
                    let inner = position.then(self.variance(head, index));
                    deeper(|| self.collect_variances(argument, inner, found, depth + 1));
                }
            }
            None => {}
        }
    }

    /// Whether a value of the type can hold something with such a head. `through_data` also looks in declarations.
    pub(super) fn mentions(&mut self, ty: Ty, through_data: bool, wanted: impl Fn(Option<Head>) -> bool) -> bool {
        let mut pending = vec![ty];
        self.table().begin_walk();
        while let Some(ty) = pending.pop() {
            let ty = self.table().resolve(ty);
            if !self.table().first_visit(ty) || !self.table().spend(1, 0) {
                continue;
            }
            let (head, arguments) = self.table().view(ty).unzip();
            if wanted(head) {
                return true;
            }
            // The first argument of a function type is not a type.
            pending.extend(arguments.into_iter().flatten().skip(usize::from(head == Some(Head::Function))));
            if let (true, Some(Head::Data(data))) = (through_data, head) {
                pending.extend(self.member_types(data));
            }
        }
        false
    }
}
