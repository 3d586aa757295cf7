//! The versions of Sophia, and the one table of how their syntax, checks and meaning differ.
//!
//! Which builtins exist in which dialect is a column of the builtin table, in `check/prelude`.

use std::cmp::Ordering;
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

/// A version of the language, named after the major version of the reference compiler that defined it. A later one
/// compares as greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// Sophia 1, plus the forms that only the documents of mid-2018 use.
    V0,
    /// aesophia roma-v1.
    V1,
    /// aesophia 2.1.0.
    V2,
    /// aesophia 3.2.0.
    V3,
    /// aesophia 4.3.0.
    V4,
    /// aesophia 6.1.0, with FATE's meaning.
    V6,
    /// aesophia 8.0.1, with FATE's meaning.
    V8,
    /// aesophia 7.4.1, with FATE's meaning.
    V7,
}

use Dialect::{V0, V1, V2, V3, V4, V6, V7, V8};

impl Dialect {
    /// Every dialect but 7, oldest first. Its length is part of its type, so [`Dialect::all`] is the one that grows.
    pub const ALL: [Dialect; 7] = [V0, V1, V2, V3, V4, V6, V8];

    /// Every dialect, oldest first.
    pub fn all() -> impl Iterator<Item = Dialect> {
        [V0, V1, V2, V3, V4, V6, V7, V8].into_iter()
    }

    /// The number that `--sophia` takes.
    pub fn number(self) -> u8 {
        self.release()[0] as u8
    }

    /// The dialect with this number.
    pub fn from_number(number: u8) -> Option<Dialect> {
        Dialect::all().find(|dialect| dialect.number() == number)
    }

    /// The release of the reference compiler that `@compiler` pragmas are compared with.
    pub(crate) fn release(self) -> [u32; 3] {
        match self {
            V0 => [0, 0, 0],
            V1 => [1, 0, 0],
            V2 => [2, 1, 0],
            V3 => [3, 2, 0],
            V4 => [4, 3, 0],
            V6 => [6, 1, 0],
            V7 => [7, 4, 1],
            V8 => [8, 0, 1],
        }
    }

    /// The releases that are read as this dialect. Sophia 5 is read as 6.
    pub(crate) fn releases(self) -> RangeInclusive<[u32; 3]> {
        let oldest = if self == V6 { 5 } else { self.number().into() };
        [oldest, 0, 0]..=self.release()
    }

    pub(crate) fn has(self, feature: Feature) -> bool {
        feature.dialects().contains(&self)
    }
}

impl Ord for Dialect {
    fn cmp(&self, other: &Self) -> Ordering {
        self.number().cmp(&other.number())
    }
}

impl PartialOrd for Dialect {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.number())
    }
}

/// The text names no dialect.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` is not a Sophia dialect; choose 0, 1, 2, 3, 4, 6, 7 or 8")]
pub struct UnknownDialect(String);

impl FromStr for Dialect {
    type Err = UnknownDialect;

    fn from_str(text: &str) -> Result<Self, UnknownDialect> {
        text.parse().ok().and_then(Dialect::from_number).ok_or_else(|| UnknownDialect(text.to_owned()))
    }
}

macro_rules! features {
    ($($name:ident $range:expr, $description:literal;)*) => {
        /// Something that only some dialects have.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Feature {
            $(#[doc = $description] $name,)*
        }

        impl Feature {
            pub(crate) fn dialects(self) -> RangeInclusive<Dialect> {
                match self { $(Feature::$name => $range,)* }
            }

            /// A noun phrase, for messages.
            pub(crate) fn description(self) -> &'static str {
                match self { $(Feature::$name => $description,)* }
            }
        }
    };
}

features! {
    // Syntax.
    Entrypoints V3..=V8, "`entrypoint`";
    InternalModifier V0..=V2, "`internal`";
    LetRec V0..=V2, "`let rec`";
    Imports V0..=V1, "`import`";
    Namespaces V2..=V8, "a namespace or an include";
    Interfaces V6..=V8, "`contract interface` or `main contract`";
    Using V6..=V8, "`using`";
    Subtyping V7..=V8, "implementing an interface";
    Pragmas V4..=V8, "`@compiler`";
    CommaTuples V0..=V3, "a tuple type in parentheses";
    StarTuples V4..=V8, "a tuple type with `*`";
    FixedBytes V3..=V8, "`bytes(n)`";
    AnyBytes V8..=V8, "`bytes()`";
    IdLiterals V3..=V8, "an address literal";
    SignatureLiterals V8..=V8, "an `sg_` literal";
    Chars V3..=V8, "a character literal";
    DigitSeparators V4..=V8, "`_` in a number";
    ByteEscapes V4..=V8, "a `\\x` escape";
    UnicodeLiterals V6..=V8, "a code point beyond ASCII in a character or an escape";
    LocalFunctions V3..=V8, "a local function";
    Comprehensions V4..=V8, "a range or a list comprehension";
    Clauses V4..=V8, "a pattern in a `let` or a parameter";
    NegativePatterns V4..=V8, "a negative number as a pattern";
    Guards V6..=V8, "a guard";
    AliasPatterns V6..=V8, "an alias pattern";
    Constants V7..=V8, "a constant";
    Holes V7..=V8, "`???`";
    Pipes V7..=V8, "`|>`";
    OperatorValues V7..=V8, "an operator used as a function";
    WordOperators V0..=V1, "`bsl` or `bsr`";
    BitOperators V8..=V8, "a bit operator";

    // Includes.
    IncludeOnce V4..=V8, "including a file twice";

    // Checks.
    ShadowedBuiltins V0..=V0, "redefining a builtin";
    LateTypeNames V0..=V1, "a type without a definition";
    EveryContractExports V0..=V1, "exporting the functions of every contract in the file";
    UnusedBodies V0..=V3, "code in a contract other than the last";
    UnusedPrototypes V0..=V3, "a function without a body in a contract that has code";
    RepeatedParameters V0..=V2, "two parameters of one name";
    LooseSignatures V0..=V3, "a function or a type variable in an entrypoint's or an oracle's type";
    MapsInKeys V0..=V2, "a map inside a map key";
    EmptyRecords V0..=V6, "a record without fields";
    CheckedStateful V3..=V8, "checking `stateful`";
    UncallableInit V4..=V8, "an `init` that the contract itself cannot call";
    OptionalIndexed V3..=V8, "an event word without `indexed`";
    ProtectedCalls V6..=V8, "a protected call";
    OwnContractType V7..=V8, "a contract's own type inside it";
    EarlyErrors V7..=V8, "finding in the type checker what older versions leave to code generation";

    // Interfaces.
    UnsignedArguments V0..=V6, "an argument from 2^255 up, which stands for a negative number";
    AciList V3..=V8, "an ACI that lists every contract and namespace";
    AciDeclaredResults V4..=V8, "an ACI that gives a result as declared, rather than as its body has it";
    AciTypedefs V7..=V8, "`typedefs` rather than `type_defs`";

    // The meaning of compiled code.
    FateSemantics V6..=V8, "FATE's arithmetic, ordering, strings and order of evaluation";
    Payable V4..=V8, "`payable`";
    Blake2bEventNames V3..=V8, "event names hashed with BLAKE2b rather than Keccak";
    DigitPaddedHex V3..=V3, "`Bytes.to_str` padding its result with digits";
    DataPointers V8..=V8, "name pointers that hold data";
    MonomorphicEntrypoints V4..=V8, "the rule that no type variable stands for a word in a call";
    NameFees V4..=V8, "name fees, and names given as text to `AENS.transfer` and `AENS.revoke`";
    RawBytesHashing V4..=V8, "`bytes(n)` hashed as its bytes alone";
}
