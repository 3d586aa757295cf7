//! The JSON ACI, in the shape that each dialect's reference compiler gives it.
//!
//! A type that the source wrote keeps its aliases, and one that was inferred has none. Before Sophia 3 the ACI is one
//! object for the main contract, in which aliases and records are always written out.

use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::{Map, Value, json};

use super::annotation::primitive_name;
use super::parents::is_per_contract;
use super::show::variable_name;
use super::table::Written;
use super::{Checker, Definition, FunId, Head, ScopeKind, Ty, TypeDefId, TypeKind};
use crate::dialect::Feature;
use crate::limits::{MAX_INTERFACE_SIZE, deeper};
use crate::syntax::Symbol;
use crate::syntax::ast::{Clause, ExprId, ExprKind, Name};
use crate::typed::DataId;

/// The object of a function and its entries.
const PARTS_OF_A_FUNCTION: usize = 6;

/// The names of the variables in one function's or type's description.
#[derive(Default)]
struct Variables<'a> {
    params: &'a [Name],
    inferred: FxHashMap<Ty, String>,
    next: usize,
    /// Names that the source wrote, which inferred variables must avoid.
    taken: FxHashSet<&'a str>,
    /// The records being written out; one that recurs is named instead.
    open: Vec<DataId>,
}

impl<'a> Checker<'a> {
    pub(super) fn aci_document(&mut self) -> Value {
        if self.has(Feature::AciList) { Value::Array(std::mem::take(&mut self.aci)) } else { self.aci.pop().into() }
    }

    /// Adds the current scope to the ACI.
    pub(super) fn describe_scope(&mut self, is_main: bool) {
        if !self.errors.is_empty() || !(is_main || self.has(Feature::AciList)) {
            return;
        }
        let (decl, kind) = (self.current().decl, self.current().kind);
        let mut entry = Map::new();
        entry.insert("name".to_owned(), self.text(decl.name.symbol).into());

        let mut types: Vec<TypeDefId> = self.current().types.values().copied().collect();
        types.sort_unstable();
        let mut listed = Vec::new();
        for id in types {
            let (name, params) =
                (self.model.type_def(id).name, self.model.type_def(id).decl.map_or(&[][..], |d| &d.params));
            let definition = self.definition_json(id, &mut Variables { params, ..Variables::default() });
            if is_per_contract(name) && kind != ScopeKind::Namespace && self.has(Feature::AciList) {
                entry.insert(self.text(name).to_owned(), definition);
            } else {
                let vars: Vec<Value> = params.iter().map(|param| json!({ "name": self.text(param.symbol) })).collect();
                listed.push(object([("name", self.text(name).into()), ("typedef", definition), ("vars", vars.into())]));
            }
        }
        let key = if self.has(Feature::AciTypedefs) { "typedefs" } else { "type_defs" };
        entry.insert(key.to_owned(), listed.into());

        if kind != ScopeKind::Namespace {
            self.describe_contract(&mut entry, is_main);
        }
        entry.sort_keys();
        self.aci.push(object([(if kind == ScopeKind::Namespace { "namespace" } else { "contract" }, entry.into())]));
    }

    fn describe_contract(&mut self, entry: &mut Map<String, Value>, is_main: bool) {
        let mut functions = self.current().entrypoints.clone();
        let initialisers = self.model.initialisers(self.scope);
        functions.extend(initialisers.last().filter(|&&init| self.model.function(init).has_code()));
        functions.sort_unstable();
        let mut described = Vec::new();
        for id in functions {
            if !self.has_room(PARTS_OF_A_FUNCTION, 0) {
                return;
            }
            let is_init = initialisers.last() == Some(&id);
            described.push(self.function_json(id, if is_init { &initialisers } else { std::slice::from_ref(&id) }));
        }
        entry.insert("functions".to_owned(), described.into());

        if self.has(Feature::Payable) {
            entry.insert("payable".to_owned(), self.current().decl.payable.into());
        }
        if self.has(Feature::Interfaces) {
            let kind = match self.current().kind {
                ScopeKind::Interface => "contract_interface",
                _ if is_main => "contract_main",
                _ => "contract_child",
            };
            entry.insert("kind".to_owned(), kind.into());
        }
        self.describe_inherited(entry);
    }

    /// The state of an heir is a tuple of its lineage's states, and it logs all their events.
    fn describe_inherited(&mut self, entry: &mut Map<String, Value>) {
        let lineage = self.model.lineage(self.scope);
        if lineage.len() == 1 || !self.has(Feature::AciList) {
            return;
        }
        let (mut states, mut events) = (Vec::new(), Vec::new());
        for scope in lineage {
            for name in [Symbol::STATE, Symbol::EVENT] {
                let Some(&id) = self.model.scope(scope).types.get(&name) else { continue };
                match self.definition_json(id, &mut Variables::default()) {
                    definition if name == Symbol::STATE => states.push(definition),
                    definition => events.extend(definition["variant"].as_array().into_iter().flatten().cloned()),
                }
            }
        }
        if !states.is_empty() {
            let state = if states.len() == 1 { states.remove(0) } else { object([("tuple", states.into())]) };
            let functions = entry["functions"].as_array_mut().into_iter().flatten();
            functions.filter(|function| function["name"] == "init").for_each(|init| init["returns"] = state.clone());
            entry.insert("state".to_owned(), state);
        }
        if !events.is_empty() {
            entry.insert("event".to_owned(), object([("variant", events.into())]));
        }
    }

    /// Describes `id`, with the parameters of all of `parts`: only an heir's `init` has more than itself.
    fn function_json(&mut self, id: FunId, parts: &[FunId]) -> Value {
        let mut variables = Variables::default();
        let (mut arguments, mut returns) = (Vec::new(), Value::Null);
        for &part in parts {
            let function = self.model.function(part);
            let generics = function.scheme.as_ref().map_or(Vec::new(), |scheme| scheme.generics.clone());
            let (ty, Definition::Function(decl)) = (function.ty, function.definition) else { continue };
            for generic in generics {
                if let Some(Head::Rigid(name)) = self.table().head(generic) {
                    variables.taken.insert(self.text(name));
                }
            }
            let Some(types) = self.table().arguments_of(ty, Head::Function) else { continue };
            for (name, &ty) in self.parameter_names(&decl.clauses, types.len() - 2).into_iter().zip(&types[2..]) {
                let ty = self.type_json(ty, false, &mut variables, 0);
                arguments.push(self.named_json(name, ty));
            }
            returns = match decl.clauses.first().filter(|_| !self.has(Feature::AciDeclaredResults)) {
                Some(clause) => self.body_type_json(clause.arms[0].body, &mut variables, 0),
                None => self.type_json(types[1], false, &mut variables, 0),
            };
        }
        let function = self.model.function(id);
        let payable = self.has(Feature::Payable).then(|| ("payable", function.modifiers.payable.into()));
        let head = [("arguments", arguments.into()), ("name", self.text(function.name.symbol).into())];
        object(
            head.into_iter()
                .chain(payable)
                .chain([("returns", returns), ("stateful", function.modifiers.stateful.into())]),
        )
    }

    /// The type that an expression has by itself. Only that of a name keeps its aliases.
    fn body_type_json(&mut self, mut body: ExprId, variables: &mut Variables<'a>, depth: usize) -> Value {
        let ast = self.model.ast;
        while let ExprKind::If(_, inner, _) | ExprKind::Typed(inner, _) | ExprKind::RecordUpdate(inner, _) =
            ast[body].kind
        {
            body = inner;
        }
        match &ast[body].kind {
            ExprKind::Tuple(parts) if self.has_room(1, depth) => {
                let parts =
                    deeper(|| parts.iter().map(|&part| self.body_type_json(part, variables, depth + 1)).collect());
                object([("tuple", parts)])
            }
            kind => self.type_json(self.model[body], !matches!(kind, ExprKind::Name(_)), variables, depth),
        }
    }

    /// Counts parts of the ACI. Past its limit inference gives up, as it does for any type that is too large.
    fn has_room(&mut self, parts: usize, depth: usize) -> bool {
        self.aci_size += parts;
        let steps = if self.aci_size > MAX_INTERFACE_SIZE { usize::MAX } else { 0 };
        self.table().spend(steps, depth)
    }

    fn parameter_names(&self, clauses: &[Clause], count: usize) -> Vec<String> {
        let ast = self.model.ast;
        let Some(clause) = ast.plain_clause(clauses) else {
            let prefix = if clauses.is_empty() { "_" } else { "x#" };
            return (1..=count).map(|number| format!("{prefix}{number}")).collect();
        };
        clause.params.iter().filter_map(|&param| Some(ast.text(ast.plain_binding(param)?).to_owned())).collect()
    }

    /// A parameter or a field. The oldest shape wraps its type in a list.
    fn named_json(&self, name: String, ty: Value) -> Value {
        object([("name", name.into()), ("type", if self.has(Feature::AciList) { ty } else { vec![ty].into() })])
    }

    fn definition_json(&mut self, id: TypeDefId, variables: &mut Variables<'a>) -> Value {
        match self.model.type_def(id).kind {
            TypeKind::Alias(body) => self.type_json(body, false, variables, 0),
            TypeKind::Head(Head::Data(data)) => self.data_json(data, &[], variables, 0),
            _ => self.text(self.model.type_def(id).name).into(),
        }
    }

    fn data_json(&mut self, data: DataId, arguments: &[Ty], variables: &mut Variables<'a>, depth: usize) -> Value {
        let is_record = self.model[data].is_record;
        let mut members = Vec::new();
        variables.open.push(data);
        for index in 0..self.model[data].members.len() {
            if !self.has_room(1, depth) {
                break;
            }
            let member = &self.model.data[data.index()].members[index];
            let name = self.text(member.name.symbol);
            let types: Vec<Ty> = member.types.iter().map(|&ty| self.model.table.substitute(ty, arguments)).collect();
            let mut types = self.types_json(&types, false, variables, depth);
            members.push(if is_record {
                self.named_json(name.to_owned(), types.remove(0))
            } else {
                object([(name, types.into())])
            });
        }
        variables.open.pop();
        object([(if is_record { "record" } else { "variant" }, members.into())])
    }

    fn types_json(&mut self, types: &[Ty], inferred: bool, variables: &mut Variables<'a>, depth: usize) -> Vec<Value> {
        deeper(|| types.iter().map(|&ty| self.type_json(ty, inferred, variables, depth + 1)).collect())
    }

    fn type_json(&mut self, ty: Ty, inferred: bool, variables: &mut Variables<'a>, depth: usize) -> Value {
        if !self.has_room(1, depth) {
            return Value::Null;
        }
        let is_oldest = !self.has(Feature::AciList);
        let ty = if inferred || is_oldest { self.table().resolve(ty) } else { ty };
        let (head, arguments) = match self.table().written(ty) {
            Written::Unknown => return variables.name(ty).into(),
            Written::Inferred(found) => return self.type_json(found, true, variables, depth),
            Written::Applied(head, arguments) => (head, arguments),
        };
        let (name, arguments) = match head {
            Head::Tuple => return object([("tuple", self.types_json(&arguments, inferred, variables, depth).into())]),
            Head::Function => {
                let params = self.types_json(&arguments[2..], inferred, variables, depth);
                let result = self.types_json(&arguments[1..2], inferred, variables, depth).remove(0);
                return object([("function", object([("arguments", params.into()), ("returns", result)]))]);
            }
            Head::Bytes(length) => return object([("bytes", length.into())]),
            Head::AnyBytes => return object([("bytes", "any".into())]),
            Head::Data(data) if is_oldest && self.model[data].is_record && !variables.open.contains(&data) => {
                return self.data_json(data, &arguments, variables, depth);
            }
            Head::Data(data) => (self.model.type_name(self.model[data].def), &arguments[..]),
            Head::Alias(id) => (self.model.type_name(id), &arguments[1..]),
            Head::Abstract(id) => (self.model.type_name(id), &[][..]),
            Head::Contract(scope) => (self.model.scope_name(scope).to_owned(), &[][..]),
            Head::Undefined(name) | Head::Rigid(name) => (self.text(name).to_owned(), &arguments[..]),
            Head::Param(index) => {
                let param = variables.params.get(index as usize);
                (param.map_or("_", |param| self.text(param.symbol)).to_owned(), &[][..])
            }
            primitive => (primitive_name(primitive).to_owned(), &arguments[..]),
        };
        if arguments.is_empty() {
            return name.into();
        }
        object([(name.as_str(), self.types_json(arguments, inferred, variables, depth).into())])
    }
}

impl Variables<'_> {
    fn name(&mut self, variable: Ty) -> String {
        let unused = || loop {
            let name = variable_name(self.next);
            self.next += 1;
            if !self.taken.contains(name.as_str()) {
                return name;
            }
        };
        self.inferred.entry(variable).or_insert_with(unused).clone()
    }
}

/// Unlike `json!`, this moves the values in.
fn object<'k>(entries: impl IntoIterator<Item = (&'k str, Value)>) -> Value {
    Value::Object(entries.into_iter().map(|(key, value)| (key.to_owned(), value)).collect())
}
