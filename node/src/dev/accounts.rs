//! The accounts that a new chain has coins for.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;

use aevm_abi::text::{self, Prefix};
use aevm_chain::{Address, Natural};
use aevm_devkit::text::{abridged, parse_amount};
use aevm_devkit::{Error, input};
use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::limits::MAX_DIGITS;

/// The addresses of aeproject's wallets, in its order. Their keys are published with it.
const AEPROJECT: [&str; 10] = [
    "ak_fUq2NesPXcYZ1CcqBcGC3StpdnQw3iVxMA3YSeCNAwfN4myQk",
    "ak_tWZrf8ehmY7CyB1JAoBmWJEeThwWnDpU4NadUdzxVSbzDgKjP",
    "ak_FHZrEbRmanKUe9ECPXVNTLLpRP2SeQCLCT6Vnvs9JuVu78J7V",
    "ak_RYkcTuYcyxQ6fWZsL2G3Kj3K5WCRUEXsi76bPUNkEsoHc52Wp",
    "ak_2VvB4fFu7BQHaSuW5EkQ7GCaM5qiA5BsFUHjJ7dYpAaBoeFCZi",
    "ak_286tvbfP6xe4GY9sEbuN2ftx1LpavQwFVcPor9H4GxBtq5fXws",
    "ak_f9bmi44rdvUGKDsTLp3vMCMLMvvqsMQVWyc3XDAYECmCXEbzy",
    "ak_23p6pT7bajYMJRbnJ5BsbFUuYGX2PBoZAiiYcsrRHZ1BUY2zSF",
    "ak_gLYH5tAexTCvvQA6NpXksrkPJKCkLnB9MTDFTVCBuHNDJ3uZv",
    "ak_zPoY7cSHy2wBKFsdWJGXM7LnSjVt6cn1TWBDdRBUMC7Tur2NQ",
];

/// Its eleventh wallet, which starts with nothing and takes the rewards.
const AEPROJECT_BENEFICIARY: &str = "ak_RdoCvwe7kxPu2VBv2gQAc1V81sGyTTuxFv36AcvNQYZN7qgut";

/// The account of the SDK's and the command-line wallet's own tests.
const SDK: &str = "ak_21A27UVVt3hDkBE5J7rhhqnH5YNb4Y1dqo4PnSybrH85pnWo7E";

fn known(address: &str) -> Address {
    parse_account(address).expect("the addresses above are well formed")
}

pub(super) fn aeproject_beneficiary() -> Address {
    known(AEPROJECT_BENEFICIARY)
}

pub(super) fn of_aeproject() -> Vec<(Address, Natural)> {
    let funded = AEPROJECT.map(|address| (known(address), Natural::new(10u128.pow(32))));
    funded.into_iter().chain([(aeproject_beneficiary(), Natural::ZERO)]).collect()
}

pub(super) fn of_sdk() -> Vec<(Address, Natural)> {
    vec![(known(SDK), Natural::new(10u128.pow(22)))]
}

/// The key in an `ak_…` text.
///
/// # Errors
/// If it is no such text.
pub fn parse_account(written: &str) -> Result<Address, Error> {
    let refusal =
        |problem: &dyn fmt::Display| Error::Input(format!("`{}` is not an account: {problem}", abridged(written)));
    let key = text::decode_as(Prefix::Account, written.trim()).map_err(|problem| refusal(&problem))?;
    key.try_into().map_err(|_| refusal(&"it has another length"))
}

/// Reads a project's `accounts.json`: an object from `ak_…` texts to balances in aettos.
///
/// # Errors
/// If the file is unreadable or is anything else. The message names the entry at fault.
pub fn read_accounts(path: &Path) -> Result<Vec<(Address, Natural)>, Error> {
    let refusal = |problem: &dyn fmt::Display| Error::Input(format!("cannot use {}: {problem}", path.display()));
    let text = aevm_frontend::decode(&input::read(path)?).map_err(|problem| refusal(&problem))?;
    let mut reader = serde_json::Deserializer::from_str(&text);
    let accounts = reader.deserialize_map(Balances).map_err(|problem| refusal(&problem))?;
    reader.end().map(|()| accounts).map_err(|problem| refusal(&problem))
}

struct Balances;

impl<'de> Visitor<'de> for Balances {
    type Value = Vec<(Address, Natural)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(r#"an object such as {"ak_…": 1000}"#)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        use serde::de::Error as _;
        let (mut accounts, mut seen) = (Vec::new(), HashSet::new());
        while let Some((account, written)) = entries.next_entry::<String, &RawValue>()? {
            let address = parse_account(&account).map_err(A::Error::custom)?;
            if !seen.insert(address) {
                return Err(A::Error::custom(format!("{account} is listed twice")));
            }
            // In a bare number a point is a decimal point, so `100.0` is whole.
            let whole = written.get().split_once('.').filter(|(_, fraction)| fraction.bytes().all(|it| it == b'0'));
            let balance = parse_balance(whole.map_or(written.get(), |(whole, _)| whole).trim_matches('"'));
            accounts.push((
                address,
                balance.map_err(|problem| A::Error::custom(format!("the balance of {account}: {problem}")))?,
            ));
        }
        Ok(accounts)
    }
}

/// Plain digits, or any other form that people give amounts in. JavaScript writes a large number as `1e+32`.
pub(crate) fn parse_balance(written: &str) -> Result<Natural, Error> {
    plain_number(written).map_or_else(|| parse_amount(written), Ok)
}

/// `None` unless the text is all digits, and not too many.
pub(crate) fn plain_number(digits: &str) -> Option<Natural> {
    (digits.len() <= MAX_DIGITS && digits.bytes().all(|byte| byte.is_ascii_digit())).then(|| digits.parse().ok())?
}
