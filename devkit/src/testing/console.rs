//! Printing. `Test.print` calls a real contract that does nothing, so that any callee can print too, and the text is read
//! from the call tree, which also has the calls that were undone.

use std::sync::LazyLock;

use aevm_abi::text::{self, Prefix};
use aevm_chain::{Address, Natural, contract_address};
use aevm_frontend::Options;

use crate::names::address_of;
use crate::trace::{CallTree, EntryKind, Watch};
use crate::{Error, LocalChain, Program, Sender};

const SOURCE: &str = "contract TestConsole =
  entrypoint print(_ : string) = ()
  entrypoint print_int(_ : string, _ : int) = ()
  entrypoint print_address(_ : string, _ : address) = ()
";

const CREATOR: &str = "the test console's creator";

/// The second `ct_` literal in the library.
pub(super) static CONSOLE: LazyLock<Address> = LazyLock::new(|| contract_address(&address_of(CREATOR), &1.into()));

/// Whether a program, or a contract that it creates, may print.
pub(super) fn is_used_by(program: &Program) -> bool {
    program.main().container.bytecode.windows(CONSOLE.len()).any(|bytes| bytes == *CONSOLE)
}

/// Creates the contract, on the machine and in the dialect of `test`.
pub(super) fn deploy(local: &mut LocalChain, test: &Program) -> Result<(), Error> {
    let (mut options, creator) = (Options::default(), address_of(CREATOR));
    options.dialect = test.dialect();
    test.main().vm.set(&mut options);
    local.chain.mint(&creator, &Natural::ZERO)?;
    let console = Program::from_text("console.aes", SOURCE, &options)?;
    local.deploy(&console, &[], &Sender::new(creator), Watch::default()).map(drop)
}

/// Takes the calls that print out of a tree, and gives their lines.
pub(super) fn take_lines(tree: &mut CallTree) -> Vec<String> {
    let (console, mut lines) = (text::encode(Prefix::Contract, &*CONSOLE), Vec::new());
    tree.entries.retain(|entry| match &entry.kind {
        EntryKind::Call { contract, args, .. } if *contract == console => {
            let unquoted = |literal: &String| {
                let inner = literal.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
                inner.unwrap_or(literal).to_owned()
            };
            lines.push(args.iter().map(unquoted).collect::<Vec<_>>().join(" "));
            false
        }
        _ => true,
    });
    lines
}
