//! An interface from a JSON ACI, in the shape of any dialect.

use rustc_hash::FxHashMap;
use serde_json::Value;

use super::{CodecError, Interface};
use crate::diagnostic::wording::counted;
use crate::dialect::{Dialect, Feature};
use crate::limits::{MAX_INTERFACE_SIZE, MAX_LITERAL_BYTES, MAX_NAME_BYTES, MAX_TYPE_DEPTH, deeper};
use crate::source::Span;
use crate::typed::{
    Constructor, Contract, ContractId, Data, DataId, Entrypoint, Field, Program, Shape, Type, TypeId, Types,
};
use crate::{NoFiles, Options};

impl Interface {
    /// The interface of the contract with this name in a JSON ACI; by default of the main one, or else the last. The
    /// ACI may also stand under the key `aci`, as a compiler's whole answer has it. Its shape tells its dialect.
    ///
    /// # Errors
    /// If the JSON is no ACI, has no such contract, or has a type that is unknown or too large.
    pub fn from_aci(aci: &Value, contract: Option<&str>) -> Result<Interface, CodecError> {
        let aci = ["aci", "encoded_aci"].iter().find_map(|key| aci.get(key)).unwrap_or(aci);
        let scopes = scopes(aci).map_err(CodecError::Aci)?;
        let mut contracts = scopes.iter().filter(|scope| scope.is_contract);
        let chosen = match contract {
            Some(name) => contracts.find(|scope| scope.name == name).ok_or(CodecError::UnknownContract(name.into()))?,
            None => contracts
                .max_by_key(|scope| scope.body["kind"] == "contract_main")
                .ok_or_else(|| CodecError::Aci("it lists no contract".into()))?,
        };
        let program = read(&scopes, chosen, dialect_of(aci, chosen.body)).map_err(CodecError::Aci)?;
        Interface::of_contract(&program, program.main, None)
    }
}

type Reading<T> = Result<T, String>;

/// A contract or a namespace.
struct Scope<'a> {
    name: &'a str,
    is_contract: bool,
    body: &'a Value,
}

fn scopes(aci: &Value) -> Reading<Vec<Scope<'_>>> {
    let entries = aci.as_array().map_or(std::slice::from_ref(aci), Vec::as_slice);
    let scope = |entry| {
        let (is_contract, body) = match single_entry(entry) {
            Some((key @ ("contract" | "namespace"), body)) => (key == "contract", body),
            _ => return Err("each entry must be an object with the one key `contract` or `namespace`".to_owned()),
        };
        Ok(Scope { name: name(&body["name"])?, is_contract, body })
    };
    entries.iter().map(scope).collect()
}

/// The latest dialect whose compiler writes this shape.
fn dialect_of(aci: &Value, contract: &Value) -> Dialect {
    let marks = [("typedefs", Dialect::V8), ("kind", Dialect::V6), ("payable", Dialect::V4)];
    let oldest = if aci.is_array() { Dialect::V3 } else { Dialect::V2 };
    marks.into_iter().find(|(key, _)| contract.get(key).is_some()).map_or(oldest, |(_, dialect)| dialect)
}

/// A program of types alone, whose one contract is `chosen`.
fn read(scopes: &[Scope], chosen: &Scope, dialect: Dialect) -> Reading<Program> {
    let mut program = builtins(dialect)?;
    let mut reader = Reader {
        types: &mut program.types,
        definitions: FxHashMap::default(),
        variables: FxHashMap::default(),
        parts: 0,
    };
    reader.define_types(scopes)?;
    let contract = reader.contract(chosen, dialect)?;
    Ok(Program { contracts: vec![contract], main: ContractId(0), ..program })
}

/// An empty program, for the types that every program has.
fn builtins(dialect: Dialect) -> Reading<Program> {
    let keyword = if dialect.has(Feature::Entrypoints) { "entrypoint" } else { "function" };
    let source = format!("contract Empty =\n  {keyword} init() = ()\n");
    let options = Options { dialect: Some(dialect), ..Options::default() };
    Ok(crate::check("", source.as_bytes(), &NoFiles, &options).map_err(|rejection| rejection.to_string())?.program)
}

#[derive(Clone, Copy)]
enum Definition<'a> {
    Builtin(DataId),
    Data(DataId, &'a [Value]),
    /// With the scope that it stands in, and its parameters.
    Alias(&'a str, &'a [Value], &'a Value),
    Contract(ContractId),
}

/// What the names in a type mean where it is written.
#[derive(Clone, Copy)]
struct Context<'a, 'b> {
    scope: &'a str,
    /// `{"name": "'a"}` for each of `arguments`.
    params: &'a [Value],
    arguments: &'b [TypeId],
    depth: usize,
}

struct Reader<'a, 't> {
    types: &'t mut Types,
    /// By qualified name.
    definitions: FxHashMap<String, Definition<'a>>,
    /// The numbers of the type variables of entrypoints, by name.
    variables: FxHashMap<String, u32>,
    parts: usize,
}

impl<'a> Reader<'a, '_> {
    fn define_types(&mut self, scopes: &[Scope<'a>]) -> Reading<()> {
        let builtin = |(data, id): (&Data, u32)| (data.name.to_string(), Definition::Builtin(DataId(id)));
        self.definitions.extend(self.types.data.iter().zip(0..).map(builtin));
        let mut declared = Vec::new();
        for scope in scopes {
            if scope.is_contract {
                let id = ContractId(self.types.contract_names.len() as u32);
                self.types.contract_names.push(scope.name.into());
                self.definitions.insert(scope.name.to_owned(), Definition::Contract(id));
            }
            let own = ["state", "event"].into_iter().filter_map(|key| Some(Ok((key, &[][..], scope.body.get(key)?))));
            let listed = ["type_defs", "typedefs"].into_iter().flat_map(|key| optional_list(&scope.body[key]));
            let listed = listed.map(|def| Ok((name(&def["name"])?, optional_list(&def["vars"]), &def["typedef"])));
            for (bare, params, body) in own.chain(listed).collect::<Reading<Vec<_>>>()? {
                let qualified = format!("{}.{bare}", scope.name);
                let definition = match single_entry(body) {
                    Some(("record" | "variant", _)) => {
                        let id = self.declare(&qualified);
                        declared.push((id, scope.name, params, body));
                        Definition::Data(id, params)
                    }
                    _ => Definition::Alias(scope.name, params, body),
                };
                self.definitions.insert(qualified, definition);
            }
        }
        for (id, scope, params, body) in declared {
            let arguments: Vec<_> =
                (0..params.len() as u32).map(|index| self.types.intern(Type::Param(index))).collect();
            self.types.data[id.index()].shape =
                self.shape(body, Context { scope, params, arguments: &arguments, depth: 0 })?;
        }
        Ok(())
    }

    fn declare(&mut self, name: &str) -> DataId {
        self.types.data.push(Data { name: name.into(), shape: Shape::Record(Vec::new()) });
        DataId(self.types.data.len() as u32 - 1)
    }

    fn shape(&mut self, body: &'a Value, context: Context<'a, '_>) -> Reading<Shape> {
        if let Some(fields) = body.get("record") {
            let field = |field: &'a Value| {
                Ok(Field { name: name(&field["name"])?.into(), ty: self.ty(&field["type"], context)? })
            };
            return Ok(Shape::Record(list(fields)?.iter().map(field).collect::<Reading<_>>()?));
        }
        let constructor = |constructor: &'a Value| {
            let (name, fields) = single_entry(constructor).ok_or("a constructor must be an object with one key")?;
            Ok(Constructor { name: checked_name(name)?.into(), fields: self.all(fields, context)? })
        };
        Ok(Shape::Variant(list(&body["variant"])?.iter().map(constructor).collect::<Reading<_>>()?))
    }

    fn contract(&mut self, scope: &Scope<'a>, dialect: Dialect) -> Reading<Contract> {
        let context = Context { scope: scope.name, params: &[], arguments: &[], depth: 0 };
        let is_payable = |object: &Value| object["payable"] == true || !dialect.has(Feature::Payable);
        let span = Span::default();
        let mut own_type = |bare: &str| {
            let is_declared = self.definitions.contains_key(&format!("{}.{bare}", scope.name));
            is_declared.then(|| self.named(bare, Vec::new(), context)).transpose()
        };
        let (state, event) = (own_type("state")?.unwrap_or(TypeId::UNIT), own_type("event")?);
        let mut entrypoints = Vec::new();
        for function in list(&scope.body["functions"])? {
            let name = name(&function["name"])?;
            let mut read = |ty| self.ty(ty, context).map_err(|problem| format!("in `{name}`, {problem}"));
            let params = list(&function["arguments"])?.iter().map(|it| read(&it["type"])).collect::<Reading<_>>()?;
            let result = read(&function["returns"])?;
            let (payable, stateful) = (is_payable(function), function["stateful"] == true);
            let (name, published, function) = (name.into(), None, None);
            entrypoints.push(Entrypoint { name, span, params, result, published, payable, stateful, function });
        }
        let has_code = scope.body["kind"] != "contract_interface";
        if has_code && state == TypeId::UNIT && !entrypoints.iter().any(Entrypoint::is_init) {
            entrypoints.push(Entrypoint::implicit_init(dialect, span));
        }
        let (name, payable) = (scope.name.into(), is_payable(scope.body));
        Ok(Contract { name, span, payable, state, events: Vec::from_iter(event), entrypoints })
    }

    fn all(&mut self, types: &'a Value, context: Context<'a, '_>) -> Reading<Vec<TypeId>> {
        list(types)?.iter().map(|ty| self.ty(ty, context)).collect()
    }

    fn ty(&mut self, json: &'a Value, context: Context<'a, '_>) -> Reading<TypeId> {
        self.parts += 1 + context.params.len();
        if self.parts > MAX_INTERFACE_SIZE || context.depth > MAX_TYPE_DEPTH {
            return Err(format!("the types have more than {MAX_INTERFACE_SIZE} parts or {MAX_TYPE_DEPTH} levels"));
        }
        deeper(|| self.layer(json, Context { depth: context.depth + 1, ..context }))
    }

    fn layer(&mut self, json: &'a Value, context: Context<'a, '_>) -> Reading<TypeId> {
        let ty = match (json, single_entry(json)) {
            (Value::String(name), _) => return self.named(name, Vec::new(), context),
            // Sophia 2 wraps the type of a parameter or a field in a list.
            (Value::Array(wrapped), _) if let [only] = &wrapped[..] => return self.ty(only, context),
            (_, Some(("tuple", parts))) => Type::Tuple(self.all(parts, context)?.into()),
            (_, Some(("bytes", length))) if length == "any" => Type::AnyBytes,
            (_, Some(("bytes", length))) => match length.as_u64() {
                Some(length) if length <= MAX_LITERAL_BYTES as u64 => Type::Bytes(length as u32),
                _ => return Err(format!("the length of `bytes` must be a number up to {MAX_LITERAL_BYTES}")),
            },
            (_, Some(("function", parts))) => {
                Type::Function(self.all(&parts["arguments"], context)?.into(), self.ty(&parts["returns"], context)?)
            }
            // Sophia 2 also writes a record out wherever it is used.
            (_, Some((keyword @ ("record" | "variant"), _))) => {
                let id = self.declare(keyword);
                self.types.data[id.index()].shape = self.shape(json, context)?;
                let params = (0..context.params.len() as u32).map(|index| self.types.intern(Type::Param(index)));
                Type::Data(id, params.collect())
            }
            (_, Some((name, arguments))) => {
                let arguments = self.all(arguments, context)?;
                return self.named(name, arguments, context);
            }
            _ => return Err("a type must be a name, or an object with one key".to_owned()),
        };
        Ok(self.types.intern(ty))
    }

    fn named(&mut self, name: &str, arguments: Vec<TypeId>, context: Context<'a, '_>) -> Reading<TypeId> {
        let name = checked_name(name)?;
        if name.starts_with('\'') {
            let bound = context.params.iter().position(|param| param["name"] == name);
            let next = self.variables.len() as u32;
            let free = Type::Param(*self.variables.entry(name.to_owned()).or_insert(next));
            return Ok(bound.map_or_else(|| self.types.intern(free), |at| context.arguments[at]));
        }
        let found = self.definitions.get(&format!("{}.{name}", context.scope)).or(self.definitions.get(name)).copied();
        if let Some(Definition::Data(_, params) | Definition::Alias(_, params, _)) = found
            && params.len() != arguments.len()
        {
            return Err(format!(
                "`{name}` takes {}, but is given {}",
                counted(params.len(), "argument"),
                arguments.len()
            ));
        }
        let ty = match found {
            Some(Definition::Alias(scope, params, body)) => {
                return self.ty(body, Context { scope, params, arguments: &arguments, ..context });
            }
            Some(Definition::Builtin(id)) if arguments.len() != usize::from(id == DataId::OPTION) => None,
            Some(Definition::Builtin(id) | Definition::Data(id, _)) => Some(Type::Data(id, arguments.into())),
            Some(Definition::Contract(id)) => Some(Type::Contract(id)),
            None => primitive(name, &arguments).or_else(|| self.unlisted_contract(name)),
        };
        Ok(self.types.intern(ty.ok_or_else(|| format!("the type `{name}` is unknown, or has the wrong arguments"))?))
    }

    /// An ACI that has only the main contract still names the others.
    fn unlisted_contract(&mut self, name: &str) -> Option<Type> {
        (name.starts_with(char::is_uppercase) && !name.contains('.')).then(|| {
            let id = ContractId(self.types.contract_names.len() as u32);
            self.types.contract_names.push(name.into());
            self.definitions.insert(name.to_owned(), Definition::Contract(id));
            Type::Contract(id)
        })
    }
}

fn primitive(name: &str, arguments: &[TypeId]) -> Option<Type> {
    Some(match (name, arguments) {
        ("int", []) => Type::Int,
        ("bool", []) => Type::Bool,
        ("char", []) => Type::Char,
        ("string", []) => Type::String,
        ("address", []) => Type::Address,
        ("bits", []) => Type::Bits,
        ("void", []) => Type::Void,
        ("unit", []) => Type::Tuple(Box::new([])),
        ("hash" | "MCL_BLS12_381.fr", []) => Type::Bytes(32),
        ("MCL_BLS12_381.fp", []) => Type::Bytes(48),
        ("signature", []) => Type::Bytes(64),
        ("list", &[element]) => Type::List(element),
        ("map", &[key, value]) => Type::Map(key, value),
        ("oracle", &[question, answer]) => Type::Oracle(question, answer),
        ("oracle_query", &[question, answer]) => Type::Query(question, answer),
        _ => return None,
    })
}

fn single_entry(json: &Value) -> Option<(&str, &Value)> {
    let (key, value) = json.as_object().filter(|object| object.len() == 1)?.iter().next()?;
    Some((key, value))
}

fn list(json: &Value) -> Reading<&[Value]> {
    json.as_array().map(Vec::as_slice).ok_or_else(|| "a list of functions, arguments or parts is missing".to_owned())
}

fn optional_list(json: &Value) -> &[Value] {
    list(json).unwrap_or_default()
}

fn name(json: &Value) -> Reading<&str> {
    checked_name(json.as_str().ok_or("a `name` is missing")?)
}

/// Names are printed in messages and literals, so they must be Sophia's.
fn checked_name(name: &str) -> Reading<&str> {
    let is_name_byte = |byte: u8| byte.is_ascii_alphanumeric() || b"_.'".contains(&byte);
    if (1..=MAX_NAME_BYTES).contains(&name.len()) && name.bytes().all(is_name_byte) {
        return Ok(name);
    }
    Err(format!("{:?} is not a Sophia name", name.chars().take(40).collect::<String>()))
}
