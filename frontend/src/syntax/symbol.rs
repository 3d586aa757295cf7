//! Interned names.

use std::collections::HashMap;
use std::rc::Rc;

use crate::typed::index_type;

index_type! {
    /// A name. Equal names have equal symbols.
    Symbol;
}

macro_rules! well_known {
    ($($name:ident $text:literal)*) => {
        #[expect(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Position { $($name,)* }

        impl Symbol {
            $(pub(crate) const $name: Symbol = Symbol(Position::$name as u32);)*
        }

        const WELL_KNOWN: &[&str] = &[$($text,)*];
    };
}

// `OLD` names the value that a nested update replaces; no source can spell it.
well_known! {
    ADDRESS "address" BYTES "bytes" CHAIN "Chain" COMPILER "compiler" EVENT "event" FIXED_TTL "FixedTTL" GAS "gas" INIT "init"
    OLD "%old" PROTECTED "protected" PUT "put" REF "ref" RELATIVE_TTL "RelativeTTL"
    SIGNATURE "signature" STATE "state" UNDERSCORE "_" UNIT "unit" VALUE "value"
}

#[derive(Debug)]
pub(crate) struct Symbols {
    texts: Vec<Rc<str>>,
    /// The standard hasher, since the keys are a stranger's.
    ids: HashMap<Rc<str>, Symbol>,
}

impl Default for Symbols {
    fn default() -> Self {
        let mut symbols = Symbols { texts: Vec::new(), ids: HashMap::new() };
        for text in WELL_KNOWN {
            symbols.intern(text);
        }
        symbols
    }
}

impl Symbols {
    pub(crate) fn intern(&mut self, text: &str) -> Symbol {
        self.find(text).unwrap_or_else(|| {
            let (symbol, text) = (Symbol(self.texts.len() as u32), Rc::<str>::from(text));
            self.texts.push(text.clone());
            self.ids.insert(text, symbol);
            symbol
        })
    }

    pub(crate) fn find(&self, text: &str) -> Option<Symbol> {
        self.ids.get(text).copied()
    }

    pub(crate) fn text(&self, symbol: Symbol) -> &str {
        &self.texts[symbol.index()]
    }

    pub(crate) fn count(&self) -> usize {
        self.texts.len()
    }
}
