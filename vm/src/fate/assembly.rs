//! A small assembler for tests.

use aevm_abi::{
    Container,
    fate::{Code, Constant, Function, FunctionId, Instruction, Opcode, Operand, Type, Value},
};

/// Code in the making. Its functions are payable, and take and give values of any type.
#[derive(Clone, Debug)]
pub struct Assembly {
    /// What has been assembled.
    pub code: Code,
}

impl Default for Assembly {
    fn default() -> Self {
        let nothing = constant(&Value::Map(Vec::new()));
        Self { code: Code { functions: Default::default(), symbols: nothing.clone(), annotations: nothing } }
    }
}

impl Assembly {
    /// Adds or replaces a function, whose instructions stand between semicolons. An operand is `a` for the stack, `arg0`,
    /// `var0`, `store1`, an integer, `true`, `()`, `[0,1]`, `@name` for a function's id, or `$0` for one of `constants`.
    ///
    /// # Panics
    /// If the text is anything else.
    #[must_use]
    pub fn function(mut self, name: &str, arity: usize, text: &str, constants: &[Value]) -> Self {
        let instruction = |line: &str| {
            let mut words = line.split_whitespace();
            let opcode = Opcode::from_name(words.next()?).expect(line);
            Some(Instruction { opcode, operands: words.map(|word| operand(word, constants)).collect() })
        };
        let (arguments, result) = (Type::tuple(vec![Type::any(); arity]), Type::any());
        let instructions = text.split(';').filter_map(instruction).collect();
        let function = Function { is_private: false, is_payable: true, arguments, result, instructions };
        self.code.functions.insert(FunctionId::of(name), function);
        self
    }

    /// Its byte code.
    ///
    /// # Panics
    /// If an instruction has the wrong number of operands.
    pub fn bytecode(&self) -> Vec<u8> {
        self.code.encode().expect("each instruction has its operands")
    }

    /// Its container, which is payable.
    pub fn container(&self) -> Container {
        let (source_hash, functions, compiler_version) = Default::default();
        Container { version: 3, source_hash, functions, bytecode: self.bytecode(), compiler_version, payable: true }
    }
}

fn constant(value: &Value) -> Constant {
    Constant::new(value).expect("a constant has an encoding")
}

fn operand(word: &str, constants: &[Value]) -> Operand {
    let numbered = |prefix| Some(word.strip_prefix(prefix)?.parse::<i64>().expect(word));
    let integer = |digits: &str| Value::Integer(digits.parse().expect(word));
    let value = match (numbered("arg"), numbered("var").or(numbered("store").map(|register| -register)), numbered("$"))
    {
        _ if word == "a" => return Operand::Stack,
        (Some(argument), ..) => return Operand::Argument(argument.into()),
        (_, Some(variable), _) => return Operand::Variable(variable.into()),
        (.., Some(index)) => return Operand::Immediate(constant(&constants[index as usize])),
        _ if word == "true" || word == "false" => Value::Boolean(word == "true"),
        _ if word == "()" => Value::UNIT,
        _ if word.starts_with('@') => FunctionId::of(&word[1..]).to_value(),
        _ if word.starts_with('[') => Value::List(word[1..word.len() - 1].split_terminator(',').map(integer).collect()),
        _ => integer(word),
    };
    Operand::Immediate(constant(&value))
}
