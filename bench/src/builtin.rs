//! The workloads that ship with the program, and the groups that their means are taken over.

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
    /// A whole call, as a node mostly runs.
    Call,
}

/// A built-in workload.
pub struct Builtin {
    /// Its name.
    pub name: &'static str,
    /// Its group.
    pub group: Group,
    /// Its Sophia 4 source.
    pub source: &'static str,
    play: Play,
}

enum Play {
    /// `run(n)`.
    Run(u32),
    Transfers,
    Swaps,
}

macro_rules! builtin {
    ($name:literal, $group:ident, $play:expr) => {
        Builtin {
            name: $name,
            group: Group::$group,
            source: include_str!(concat!("../workloads/", $name, ".aes")),
            play: $play,
        }
    };
}

const TOKEN: Builtin = builtin!("token", Call, Play::Transfers);

/// All of them, in the order of the tables.
pub const ALL: [Builtin; 10] = [
    builtin!("fib", Narrow, Play::Run(21)),
    builtin!("collatz", Narrow, Play::Run(300)),
    builtin!("merge_sort", Narrow, Play::Run(500)),
    builtin!("queens", Narrow, Play::Run(7)),
    builtin!("modexp", Wide, Play::Run(100)),
    builtin!("pool_math", Wide, Play::Run(200)),
    builtin!("strings", Bytes, Play::Run(500)),
    builtin!("noop", Call, Play::Run(1)),
    TOKEN,
    builtin!("swap", Call, Play::Swaps),
];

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
        let workload = self.play(self.name, self.source.as_bytes(), options)?;
        let twin = native::Twin::of(&workload);
        ensure!(twin.is_none_or(|twin| twin.run().is_ok()), "the result differs from that of plain Rust");
        Ok(workload)
    }

    /// This workload's calls on `source`, which is a user's copy of it. Unless `options` say otherwise it is Sophia 4.
    ///
    /// # Errors
    /// If it does not compile or run.
    pub fn play(&self, file: &str, source: &[u8], options: &Options) -> Result<Workload> {
        let mut options = options.clone();
        options.dialect = options.dialect.or(Some(Dialect::V4));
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
            Play::Swaps => {
                let mut token = || script.deploy(owner, TOKEN.name, TOKEN.source.as_bytes(), options, &supply);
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
