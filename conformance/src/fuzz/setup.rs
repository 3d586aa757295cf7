//! Which compiling engine a trial runs on, when that engine switches, and the gas that a call is given.

use std::fmt;

use aevm_jit::{Engine, EngineKind, Settings};
use serde::{Deserialize, Serialize};

use crate::fuzz::dice::Dice;

/// An engine, and those of its [`Settings`] that differ from the shipped ones.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Setup {
    /// `jit` rather than `tiered`.
    compiles_first: bool,
    warm_up_gas: Option<u64>,
    gas_per_instruction: Option<u64>,
    max_instructions: Option<usize>,
    max_compilations: Option<u32>,
    cache_bytes: Option<usize>,
    background: Option<bool>,
}

impl Setup {
    /// `jit` or `tiered` as shipped.
    pub(crate) fn shipped(kind: EngineKind) -> Self {
        Self { compiles_first: kind == EngineKind::Jit, ..Self::default() }
    }

    /// Mostly an engine that optimises once or twice, after a few calls that use about `gas`, and then keeps that code
    /// however often its guards fail.
    pub(crate) fn draw(dice: &mut Dice, gas: u64) -> Self {
        if dice.percent(10) {
            return Self::shipped(EngineKind::Jit);
        }
        let compiles_first = dice.percent(6);
        // A small program counts as about a hundred instructions.
        let training = dice.weighted(&[(5, 0), (3, gas / 100), (2, gas / 40)]);
        Self {
            compiles_first,
            warm_up_gas: Some(if dice.percent(15) { dice.below(gas as usize) as u64 } else { 0 }),
            gas_per_instruction: Some(training),
            max_instructions: dice.percent(12).then(|| dice.within(1..=400)),
            max_compilations: Some(u32::from(compiles_first) + dice.weighted(&[(75, 1), (22, 2), (3, 4)])),
            cache_bytes: (dice.below(400) == 0).then_some(0),
            background: Some(false),
        }
    }

    pub(crate) fn kind(&self) -> EngineKind {
        if self.compiles_first { EngineKind::Jit } else { EngineKind::Tiered }
    }

    /// An engine that has seen nothing yet.
    pub(crate) fn engine(&self) -> Engine {
        let mut settings = Settings::default();
        settings.warm_up_gas = self.warm_up_gas.unwrap_or(settings.warm_up_gas);
        settings.gas_per_instruction = self.gas_per_instruction.unwrap_or(settings.gas_per_instruction);
        settings.max_instructions = self.max_instructions.unwrap_or(settings.max_instructions);
        settings.max_compilations = self.max_compilations.unwrap_or(settings.max_compilations);
        settings.cache_bytes = self.cache_bytes.unwrap_or(settings.cache_bytes);
        settings.background = self.background.unwrap_or(settings.background);
        Engine::with_settings(self.kind(), settings)
    }

    /// Setups that leave less to explain.
    pub(crate) fn simpler(&self) -> impl Iterator<Item = Self> {
        let eager =
            Self { warm_up_gas: Some(0), gas_per_instruction: Some(0), background: Some(false), ..self.clone() };
        let roomy = Self { max_instructions: None, cache_bytes: None, ..self.clone() };
        [eager, roomy].into_iter().filter(move |simpler| simpler != self)
    }
}

impl fmt::Display for Setup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind().fmt(f)
    }
}

/// Gas limits just around `need`, and somewhere below it.
pub(crate) fn tight_limits(dice: &mut Dice, need: u64) -> [u64; 3] {
    let around = (need + dice.below(24) as u64).saturating_sub(12);
    [need.saturating_sub(dice.below(2) as u64), around, dice.below(need as usize) as u64]
}
