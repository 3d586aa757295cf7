//! The workloads that ship with the program, and the groups that their means are taken over.

use aevm_abi::{
    VmVersion,
    fate::FateVersion,
    text::{self, Prefix},
};
use aevm_frontend::{Dialect, Options};
use anyhow::{Result, ensure};

use crate::{
    script::{Script, account},
    workload::Workload,
    yardstick::native,
};

/// What a workload mostly does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    /// Arithmetic on values that fit a register, calls and lists.
    Narrow,
    /// Arithmetic on values of up to 256 bits.
    Wide,
    /// Moving bytes inside words.
    Bytes,
    /// Integers of any size, maps in memory, and allocation.
    Data,
    /// A whole call, as a node mostly runs.
    Call,
    /// What deployed contracts do: routing, hashing, text, order books, interest and voting.
    Everyday,
}

/// A built-in workload.
pub struct Builtin {
    /// Its name.
    pub name: &'static str,
    /// Its group.
    pub group: Group,
    /// Its source in Sophia 4, which the stock VMs run, if it has one.
    sophia_4: Option<&'static str>,
    sophia_8: &'static str,
    is_fate_only: bool,
    play: Play,
}

/// A function, and its arguments as literals.
type Call = (&'static str, &'static [&'static str]);

enum Play {
    /// The arguments of `init`, the calls that build the state, and those that are timed.
    Calls(&'static [&'static str], &'static [Call], &'static [Call]),
    Transfers,
    Swaps,
}

macro_rules! source {
    ($($part:literal),*) => {
        include_str!(concat!("../workloads/", $($part,)* ".aes"))
    };
}

/// A source that both dialects read, one for each, one for Sophia 8, or one for FATE.
macro_rules! builtin {
    (both $name:literal, $group:ident, $play:expr) => {
        Builtin { sophia_4: Some(source!($name)), ..Builtin::new($name, Group::$group, source!($name), $play) }
    };
    (each $name:literal, $group:ident, $play:expr) => {
        Builtin { sophia_4: Some(source!($name)), ..builtin!(sophia_8 $name, $group, $play) }
    };
    (sophia_8 $name:literal, $group:ident, $play:expr) => {
        Builtin::new($name, Group::$group, source!("sophia-8/", $name), $play)
    };
    (fate $name:literal, $group:ident, $play:expr) => {
        Builtin { is_fate_only: true, ..builtin!(sophia_8 $name, $group, $play) }
    };
}

macro_rules! call {
    ($function:ident($($argument:literal),*)) => {
        Play::Calls(&[], &[], &[(stringify!($function), &[$($argument),*])])
    };
}

const TOKEN: Builtin = builtin!(both "token", Call, Play::Transfers);

/// One schedule of payments in cents, with 18 decimals, and with 45 digits.
const LOANS: [Call; 3] = [
    ("schedule", &["25000000", "1000000", "360"]),
    ("schedule", &["250000000000000000000000", "1000000000000000000", "360"]),
    ("schedule", &["250000000000000000000000000000000000000000000", "1000000000000000000000000000", "360"]),
];

/// The same contract on those three in turn.
pub(crate) const WIDTHS: Builtin = builtin!(sophia_8 "loans", Everyday, Play::Calls(&[], &[], &LOANS));

const ACCOUNTS: [Call; 5] = [
    ("open", &["0", "100"]),
    ("open", &["100", "200"]),
    ("open", &["200", "300"]),
    ("open", &["300", "400"]),
    ("open", &["400", "500"]),
];

const GOVERNANCE: [Call; 12] = [
    ("join", &["100"]),
    ("delegate_to_admin", &[]),
    ("propose", &["\"Lower the fee\""]),
    ("vote", &["0", "true"]),
    ("tally", &["0"]),
    ("voters", &["0"]),
    ("close", &["0"]),
    ("set_fee", &["3"]),
    ("settings", &[]),
    ("my_stake", &[]),
    ("undelegate", &[]),
    ("leave", &["10"]),
];

/// All of them, in the order of the tables.
pub const ALL: [Builtin; 20] = [
    builtin!(both "fib", Narrow, call!(run("21"))),
    builtin!(both "collatz", Narrow, call!(run("300"))),
    builtin!(both "merge_sort", Narrow, call!(run("500"))),
    builtin!(both "queens", Narrow, call!(run("7"))),
    builtin!(both "modexp", Wide, call!(run("100"))),
    builtin!(both "pool_math", Wide, call!(run("200"))),
    builtin!(each "strings", Bytes, call!(run("500"))),
    builtin!(fate "bigint", Data, call!(run("250"))),
    builtin!(fate "maps", Data, call!(run("4000"))),
    builtin!(fate "records", Data, call!(run("280"))),
    builtin!(both "noop", Call, call!(run("1"))),
    TOKEN,
    builtin!(each "swap", Call, Play::Swaps),
    builtin!(fate "maps_store", Call, Play::Calls(&[], &ACCOUNTS, &[("run", &["40"] as &[&str]); 20])),
    builtin!(sophia_8 "routes", Everyday, call!(cheapest("60"))),
    builtin!(sophia_8 "merkle", Everyday, call!(build("128"))),
    builtin!(sophia_8 "metadata", Everyday,
        call!(render("10", "#f1e2d3c4b5a69788796a5b4c3d2e1f00f1e2d3c4b5a69788796a5b4c3d2e1f00"))),
    builtin!(sophia_8 "orderbook", Everyday, Play::Calls(&["200"], &[], &[("place", &["true", "975", "10"])])),
    builtin!(sophia_8 "loans", Everyday, Play::Calls(&[], &[], &[LOANS[1]])),
    builtin!(sophia_8 "dao", Everyday, Play::Calls(&[], &[], &GOVERNANCE)),
];

/// The built-in workload of this name.
pub fn find(name: &str) -> Option<&'static Builtin> {
    ALL.iter().find(|builtin| builtin.name == name)
}

impl Builtin {
    const fn new(name: &'static str, group: Group, sophia_8: &'static str, play: Play) -> Self {
        Self { name, group, sophia_4: None, sophia_8, is_fate_only: false, play }
    }

    /// Whether it was built in before FATE was, so that any file of its name is taken for a copy of it.
    pub(crate) fn has_sophia_4(&self) -> bool {
        self.sophia_4.is_some()
    }

    /// Whether it can be built for the dialect and the target that `options` name.
    pub fn suits(&self, options: &Options) -> bool {
        let is_old = options.dialect.is_some_and(is_old) || options.target.is_some_and(VmVersion::is_stock);
        (self.has_sophia_4() || !is_old) && (options.fate.is_some() || !self.is_fate_only)
    }

    /// The dialect that `options` name, or else the oldest that it has and the target takes.
    fn dialect(&self, options: &Options) -> Dialect {
        options.dialect.unwrap_or(match options.fate {
            None if self.has_sophia_4() => Dialect::V4,
            Some(FateVersion::Vm7) => Dialect::V7,
            _ => Dialect::V8,
        })
    }

    fn source(&self, options: &Options) -> &'static [u8] {
        self.sophia_4.filter(|_| is_old(self.dialect(options))).unwrap_or(self.sophia_8).as_bytes()
    }

    /// The workload, with its result checked against plain Rust where there is a twin.
    ///
    /// # Errors
    /// If it does not compile or run, or the result is wrong.
    pub fn workload(&self, options: &Options) -> Result<Workload> {
        let workload = self.play(self.name, self.source(options), options)?;
        let twin = native::Twin::of(&workload);
        ensure!(twin.is_none_or(|twin| twin.run().is_ok()), "the result differs from that of plain Rust");
        Ok(workload)
    }

    /// This workload's calls on `source`, which is a user's copy of it.
    ///
    /// # Errors
    /// If it does not compile or run.
    pub fn play(&self, file: &str, source: &[u8], options: &Options) -> Result<Workload> {
        let mut options = options.clone();
        options.dialect = Some(self.dialect(&options));
        let options = &options;
        let (mut script, owner) = (Script::new(self.name), account(0));
        let coins = |whole: u64| format!("{whole}000000000000000000");
        let address = |key: [u8; 32]| text::encode(Prefix::Account, &key);
        let supply = [coins(1_000_000_000)];
        match self.play {
            Play::Calls(init, preparing, timed) => {
                let owned = |literals: &[&str]| literals.iter().map(|&literal| literal.to_owned()).collect::<Vec<_>>();
                let contract = script.deploy(owner, file, source, options, &owned(init))?;
                for (function, arguments) in preparing {
                    script.prepare(owner, &contract, function, &owned(arguments))?;
                }
                for (function, arguments) in timed {
                    script.time(owner, &contract, function, &owned(arguments))?;
                }
            }
            Play::Transfers => {
                let token = script.deploy(owner, file, source, options, &supply)?;
                for holder in 1..=20 {
                    script.prepare(owner, &token, "transfer", &[address(account(holder)), coins(1000)])?;
                }
                for holder in 1..=20 {
                    script.time(
                        account(holder),
                        &token,
                        "transfer",
                        &[address(account((holder + 6) % 20 + 1)), coins(7)],
                    )?;
                }
            }
            Play::Swaps => {
                let mut token = || script.deploy(owner, TOKEN.name, TOKEN.source(options), options, &supply);
                let (tokens, reserves) = ([token()?, token()?], [coins(5000), coins(9_000_000)]);
                let assets = tokens.each_ref().map(|token| text::encode(Prefix::Contract, &token.address));
                let pool = script.deploy(owner, file, source, options, &[assets, reserves.clone()].concat())?;
                for (token, reserve) in tokens.iter().zip(reserves) {
                    script.prepare(owner, token, "transfer", &[address(pool.address), reserve])?;
                }
                script.prepare(owner, &tokens[0], "approve", &[address(pool.address), coins(1_000_000)])?;
                (1..=20).try_for_each(|amount| script.time(owner, &pool, "swap", &[coins(amount)]))?;
            }
        }
        Ok(script.finish())
    }
}

/// Whether the dialect is one from before contract interfaces.
fn is_old(dialect: Dialect) -> bool {
    dialect <= Dialect::V4
}
