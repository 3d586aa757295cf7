//! The workloads that ship with the program, and the groups that their means are taken over.

use aevm_abi::fate::FateVersion;
use aevm_abi::text::{self, Prefix};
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
    /// Building large integers, maps and records.
    Data,
    /// Little but the call itself and its state, as a node mostly runs.
    Call,
}

/// A built-in workload.
pub struct Builtin {
    /// Its name.
    pub name: &'static str,
    /// Its group.
    pub group: Group,
    /// Its source in Sophia 4, unless only FATE runs it.
    sophia_4: Option<&'static str>,
    sophia_8: &'static str,
    play: Play,
}

enum Play {
    /// `run(n)`.
    Run(u32),
    Transfers,
    Swaps,
    /// `open` for 500 accounts, and then batches of `run(40)`.
    Batches,
}

macro_rules! builtin {
    ($name:literal, $group:ident, $play:expr) => {
        builtin!(@ $name, $group, $play, Some(source!("", $name)), source!("", $name))
    };
    ($name:literal, $group:ident, $play:expr, differs in Sophia 8) => {
        builtin!(@ $name, $group, $play, Some(source!("", $name)), source!("sophia-8/", $name))
    };
    ($name:literal, $group:ident, $play:expr, only on FATE) => {
        builtin!(@ $name, $group, $play, None, source!("sophia-8/", $name))
    };
    (@ $name:literal, $group:ident, $play:expr, $old:expr, $new:expr) => {
        Builtin { name: $name, group: Group::$group, sophia_4: $old, sophia_8: $new, play: $play }
    };
}

macro_rules! source {
    ($folder:literal, $name:literal) => {
        include_str!(concat!("../workloads/", $folder, $name, ".aes"))
    };
}

const TOKEN: Builtin = builtin!("token", Call, Play::Transfers);

/// All of them, in the order of the tables.
pub const ALL: [Builtin; 14] = [
    builtin!("fib", Narrow, Play::Run(21)),
    builtin!("collatz", Narrow, Play::Run(300)),
    builtin!("merge_sort", Narrow, Play::Run(500)),
    builtin!("queens", Narrow, Play::Run(7)),
    builtin!("modexp", Wide, Play::Run(100)),
    builtin!("pool_math", Wide, Play::Run(200)),
    builtin!("strings", Bytes, Play::Run(500), differs in Sophia 8),
    builtin!("bigint", Data, Play::Run(250), only on FATE),
    builtin!("maps", Data, Play::Run(4000), only on FATE),
    builtin!("records", Data, Play::Run(280), only on FATE),
    builtin!("noop", Call, Play::Run(1)),
    TOKEN,
    builtin!("swap", Call, Play::Swaps, differs in Sophia 8),
    builtin!("maps_store", Call, Play::Batches, only on FATE),
];

/// Those that are run when compiling with `options`.
pub fn all_for(options: &Options) -> impl Iterator<Item = &'static Builtin> {
    let is_for_fate = options.fate.is_some();
    ALL.iter().filter(move |builtin| is_for_fate || builtin.sophia_4.is_some())
}

/// The built-in workload of this name.
pub fn find(name: &str) -> Option<&'static Builtin> {
    ALL.iter().find(|builtin| builtin.name == name)
}

impl Builtin {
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
        options.dialect = Some(dialect(&options));
        let options = &options;
        let (mut script, owner) = (Script::new(self.name), account(0));
        let coins = |whole: u64| format!("{whole}000000000000000000");
        let address = |key: [u8; 32]| text::encode(Prefix::Account, &key);
        let supply = [coins(1_000_000_000)];
        match self.play {
            Play::Run(n) => {
                let contract = script.deploy(owner, file, source, options, &[])?;
                script.time(owner, &contract, "run", &[n.to_string()])?;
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
            Play::Batches => {
                let ledger = script.deploy(owner, file, source, options, &[])?;
                for first in (0..500).step_by(100) {
                    script.prepare(owner, &ledger, "open", &[first, first + 100].map(|it| it.to_string()))?;
                }
                (0..20).try_for_each(|_| script.time(owner, &ledger, "run", &["40".to_owned()]))?;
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

    fn source(&self, options: &Options) -> &'static [u8] {
        self.sophia_4.filter(|_| dialect(options) <= Dialect::V4).unwrap_or(self.sophia_8).as_bytes()
    }
}

/// The dialect of the built-in workloads and their copies: the one named, or else the one made for the machine.
fn dialect(options: &Options) -> Dialect {
    match (options.dialect, options.fate) {
        (Some(named), _) => named,
        (None, None) => Dialect::V4,
        (None, Some(FateVersion::Vm8)) => Dialect::V8,
        (None, Some(_)) => Dialect::V7,
    }
}
