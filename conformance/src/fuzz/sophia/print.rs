//! A contract's source.

use std::fmt::{self, Write};

use super::tree::{Builtin, Contract, Definition, Expr, Form, Operator, Pattern, Statement, Type};

impl fmt::Display for Contract {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let dialect = self.language.dialect();
        let uses = |builtins: &[Builtin]| {
            let mut nodes = self.functions.iter().flat_map(|function| function.body.nodes());
            nodes.any(|node| matches!(node.form, Form::Builtin(builtin) if builtins.contains(&builtin)))
        };
        if self.language.is_fate() && uses(&[Builtin::Concat, Builtin::Length]) {
            writeln!(f, "include \"String.aes\"")?;
        } else if uses(&[Builtin::ListMap, Builtin::Fold]) {
            writeln!(f, "include \"List.aes\"")?;
        }
        writeln!(f, "contract Generated =")?;
        if dialect < 4 {
            // Written out, a function's only argument of such a type would be read as several.
            writeln!(f, "  type tuple2('a, 'b) = ('a, 'b)\n  type tuple3('a, 'b, 'c) = ('a, 'b, 'c)")?;
        }
        for (index, definition) in self.definitions.iter().enumerate() {
            writeln!(f, "  {}", self.definition(index, definition))?;
        }
        let (exported, private) =
            if dialect < 3 { ("function", "private function") } else { ("entrypoint", "function") };
        let (main, last) = (self.main(), self.functions.len() - 1);
        writeln!(f, "  type state = {}", self.ty(&self.initial_state.ty))?;
        writeln!(f, "  datatype event = Note(string)")?;
        writeln!(f, "  datatype answer = Result({}) | State(state)", self.ty(&main.body.ty))?;
        writeln!(f, "  {exported} init() : state = {}", self.inline(&self.initial_state))?;
        writeln!(f, "  stateful {exported} f(peek : bool, {}) : answer =", self.params(&main.params))?;
        let arguments = commas(main.params.iter().map(|(variable, _)| format!("v{variable}")));
        write!(f, "    if (peek) State(state) else Result(g{last}({arguments}))")?;
        for (index, function) in self.functions.iter().enumerate() {
            let (params, result) = (self.params(&function.params), self.ty(&function.body.ty));
            write!(f, "\n  stateful {private} g{index}({params}) : {result} ={}", self.body(&function.body, 2))?;
        }
        writeln!(f)
    }
}

fn commas(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

/// `name`, with the arguments in parentheses if there are any.
fn applied(name: &str, arguments: String) -> String {
    if arguments.is_empty() { name.to_owned() } else { format!("{name}({arguments})") }
}

fn constructor(ty: &Type, tag: usize) -> String {
    match ty {
        Type::Defined(index, _) => format!("C{index}_{tag}"),
        _ => ["None", "Some"][tag].to_owned(),
    }
}

fn field(record: &Type, field: usize) -> String {
    let Type::Defined(index, _) = record else { unreachable!("only records have named fields") };
    format!("r{index}_{field}")
}

/// The parts of a list, a tuple, a record or a map in its brackets.
fn collection(ty: &Type, parts: &[String]) -> String {
    match ty {
        Type::List(_) => format!("[{}]", parts.join(", ")),
        Type::Tuple(_) => format!("({})", parts.join(", ")),
        Type::Map(..) => {
            format!("{{{}}}", commas(parts.chunks(2).map(|entry| format!("[{}] = {}", entry[0], entry[1]))))
        }
        _ => {
            format!("{{{}}}", commas(parts.iter().enumerate().map(|(at, part)| format!("{} = {part}", field(ty, at)))))
        }
    }
}

fn needs_lines(expr: &Expr) -> bool {
    matches!(expr.form, Form::Switch(_) | Form::Block(_)) || expr.parts.iter().any(needs_lines)
}

impl Contract {
    fn definition(&self, index: usize, definition: &Definition) -> String {
        let own = Type::Defined(index, Type::Param.into());
        match definition {
            Definition::Record(fields) => {
                let fields = fields.iter().enumerate().map(|(at, ty)| format!("{} : {}", field(&own, at), self.ty(ty)));
                format!("record t{index}('a) = {{{}}}", commas(fields))
            }
            Definition::Variant(constructors) => {
                let show = |(tag, fields): (usize, &Vec<Type>)| applied(&constructor(&own, tag), self.types(fields));
                format!(
                    "datatype t{index}('a) = {}",
                    constructors.iter().enumerate().map(show).collect::<Vec<_>>().join(" | ")
                )
            }
        }
    }

    fn types(&self, types: &[Type]) -> String {
        commas(types.iter().map(|ty| self.ty(ty)))
    }

    fn ty(&self, ty: &Type) -> String {
        match ty {
            Type::Int => "int".to_owned(),
            Type::Bool => "bool".to_owned(),
            Type::Text => "string".to_owned(),
            Type::Param => "'a".to_owned(),
            Type::List(element) => format!("list({})", self.ty(element)),
            Type::Option(value) => format!("option({})", self.ty(value)),
            Type::Tuple(fields) if self.language.dialect() < 4 => {
                format!("tuple{}({})", fields.len(), self.types(fields))
            }
            Type::Tuple(fields) => format!("({})", fields.iter().map(|it| self.ty(it)).collect::<Vec<_>>().join(" * ")),
            Type::Map(key, value) => format!("map({}, {})", self.ty(key), self.ty(value)),
            Type::Defined(index, argument) => format!("t{index}({})", self.ty(argument)),
            Type::Function(params, result) => format!("(({}) => {})", self.types(params), self.ty(result)),
        }
    }

    fn params(&self, params: &[(u32, Type)]) -> String {
        commas(params.iter().map(|(variable, ty)| format!("v{variable} : {}", self.ty(ty))))
    }

    fn lambda_head(&self, variables: &[u32], ty: &Type) -> String {
        let params: Vec<_> = variables.iter().copied().zip(ty.parts().into_iter().cloned()).collect();
        format!("({}) =>", self.params(&params))
    }

    /// What follows `=` or `=>`: on the same line, or as a block at this level of indentation.
    fn body(&self, expr: &Expr, level: usize) -> String {
        if needs_lines(expr) { self.lines(expr, level) } else { format!(" {}", self.inline(expr)) }
    }

    /// Statements, each after a line break.
    fn lines(&self, expr: &Expr, level: usize) -> String {
        let (mut text, start, parts) = (String::new(), format!("\n{}", "  ".repeat(level)), &expr.parts);
        let mut line = |content: String| write!(text, "{start}{content}").expect("a string has room");
        match &expr.form {
            _ if !needs_lines(expr) => line(self.inline(expr)),
            Form::Block(statements) => {
                for (statement, part) in statements.iter().zip(parts) {
                    line(match statement {
                        Statement::Let(pattern) => {
                            format!("let {} ={}", self.pattern(pattern, &part.ty), self.body(part, level + 1))
                        }
                        Statement::Put => format!("put({})", self.inline(part)),
                        Statement::Emit => format!("Chain.event(Note({}))", self.inline(part)),
                        Statement::Require(message) => format!("require({}, {message:?})", self.inline(part)),
                    });
                }
                text += &self.lines(&parts[statements.len()], level);
            }
            Form::Switch(patterns) => {
                line(format!("switch({})", self.inline(&parts[0])));
                for (pattern, case) in patterns.iter().zip(parts[1..].chunks(2)) {
                    let is_guarded = case[0].form != Form::Bool(true);
                    let guard = if is_guarded { format!(" | {}", self.inline(&case[0])) } else { String::new() };
                    line(format!(
                        "  {}{guard} =>{}",
                        self.pattern(pattern, &parts[0].ty),
                        self.body(&case[1], level + 2)
                    ));
                }
            }
            Form::If => {
                line(format!("if ({}){}", self.inline(&parts[0]), self.lines(&parts[1], level + 1)));
                line(format!("else{}", self.lines(&parts[2], level + 1)));
            }
            Form::Lambda(variables) => line(self.lambda_head(variables, &expr.ty) + &self.lines(&parts[0], level + 1)),
            _ => unreachable!("only these forms are made with statements in them"),
        }
        text
    }

    pub(super) fn inline(&self, expr: &Expr) -> String {
        let parts: Vec<String> = expr.parts.iter().map(|part| self.inline(part)).collect();
        // Where the parts do not settle the type, an annotation does.
        let annotated = |text: String| format!("({text} : {})", self.ty(&expr.ty));
        match (&expr.form, &parts[..]) {
            (Form::Int(word), _) if word.0.as_i256() < 0 => format!("({})", word.0.as_i256()),
            (Form::Int(word), _) => word.0.to_string(),
            (Form::Bool(truth), _) => truth.to_string(),
            (Form::Text(text), _) => format!("{text:?}"),
            (Form::Variable(variable), _) => format!("v{variable}"),
            (Form::State, _) => "state".to_owned(),
            (Form::Operator(operator), [left, right]) => format!("({left} {} {right})", symbol(*operator)),
            (Form::Builtin(Builtin::Not), [operand]) => format!("(!{operand})"),
            (Form::Builtin(Builtin::Negate), [operand]) => format!("(-{operand})"),
            (Form::Builtin(Builtin::Abort), [message]) => annotated(format!("abort({message})")),
            (Form::Builtin(builtin), _) => applied(name(*builtin), parts.join(", ")),
            (Form::If, [condition, then, otherwise]) => format!("(if ({condition}) {then} else {otherwise})"),
            (Form::Collection, _) if parts.is_empty() || matches!(expr.ty, Type::Defined(..)) => {
                annotated(collection(&expr.ty, &parts))
            }
            (Form::Collection, _) => collection(&expr.ty, &parts),
            (Form::Construct(tag), _) => annotated(applied(&constructor(&expr.ty, *tag), parts.join(", "))),
            (Form::Field(at), [record]) => format!("{record}.{}", field(&expr.parts[0].ty, *at)),
            (Form::Update(at, old), [record, value]) => {
                format!("{record}{{{} @ v{old} = {value}}}", field(&expr.ty, *at))
            }
            (Form::Index, [map, key]) => format!("{map}[{key}]"),
            (Form::Index, [map, key, default]) => format!("{map}[{key} = {default}]"),
            (Form::Insert, [map, key, value]) => format!("{map}{{[{key}] = {value}}}"),
            (Form::Alter(old), [map, key, default, value]) => {
                format!("{map}{{[{key} = {default}] @ v{old} = {value}}}")
            }
            (Form::Comprehension(variable), [element, list, condition]) => {
                format!("[{element} | v{variable} <- {list}, if ({condition})]")
            }
            (Form::Call(function), _) => annotated(format!("g{function}({})", parts.join(", "))),
            (Form::Function(function), _) => annotated(format!("g{function}")),
            (Form::Lambda(variables), [body]) => format!("({} {body})", self.lambda_head(variables, &expr.ty)),
            (Form::Apply, [function, arguments @ ..]) => format!("{function}({})", arguments.join(", ")),
            (form, _) => unreachable!("{form:?} is not made with {} parts on one line", parts.len()),
        }
    }

    fn pattern(&self, pattern: &Pattern, ty: &Type) -> String {
        let all = |patterns: &[Pattern], tag: usize| {
            let types = match ty.shape(&self.definitions) {
                Some(Definition::Record(fields)) => fields,
                Some(Definition::Variant(mut constructors)) => constructors.swap_remove(tag),
                None => vec![ty.parts()[0].clone(); patterns.len()],
            };
            patterns.iter().zip(&types).map(|(pattern, ty)| self.pattern(pattern, ty)).collect::<Vec<_>>()
        };
        match pattern {
            Pattern::Any => "_".to_owned(),
            Pattern::Bind(variable) => format!("v{variable}"),
            Pattern::Int(number) => number.to_string(),
            Pattern::Bool(truth) => truth.to_string(),
            Pattern::Text(text) => format!("{text:?}"),
            Pattern::Collection(parts) => collection(ty, &all(parts, 0)),
            Pattern::Cons(head, tail) => {
                format!("({} :: {})", self.pattern(head, ty.parts()[0]), self.pattern(tail, ty))
            }
            Pattern::Construct(tag, parts) => applied(&constructor(ty, *tag), all(parts, *tag).join(", ")),
        }
    }
}

fn symbol(operator: Operator) -> &'static str {
    match operator {
        Operator::Add => "+",
        Operator::Subtract => "-",
        Operator::Multiply => "*",
        Operator::Divide => "/",
        Operator::Modulo => "mod",
        Operator::Power => "^",
        Operator::BitAnd => "band",
        Operator::BitOr => "bor",
        Operator::BitXor => "bxor",
        Operator::ShiftLeft => "<<",
        Operator::ShiftRight => ">>",
        Operator::Less => "<",
        Operator::Greater => ">",
        Operator::AtMost => "=<",
        Operator::AtLeast => ">=",
        Operator::Equal => "==",
        Operator::Unequal => "!=",
        Operator::And => "&&",
        Operator::Or => "||",
        Operator::Cons => "::",
        Operator::Append => "++",
    }
}

fn name(builtin: Builtin) -> &'static str {
    match builtin {
        Builtin::Not => "!",
        Builtin::Negate => "-",
        Builtin::Abort => "abort",
        Builtin::Concat => "String.concat",
        Builtin::Length => "String.length",
        Builtin::IntToText => "Int.to_str",
        Builtin::Lookup => "Map.lookup",
        Builtin::Member => "Map.member",
        Builtin::Delete => "Map.delete",
        Builtin::Size => "Map.size",
        Builtin::ToList => "Map.to_list",
        Builtin::FromList => "Map.from_list",
        Builtin::ListMap => "List.map",
        Builtin::Fold => "List.foldl",
    }
}
