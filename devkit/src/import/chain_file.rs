//! A chain as one JSON object: `network`, and `blocks` with a `block` in each entry.

use std::fmt;

use aevm_chain::blockchain::{Network, RawBlock};
use serde::Deserialize;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::network::{Description, NetworkFile};
use super::{Offer, json};
use crate::exec::Bytes;

/// All that comes before a file's first fault.
pub(super) struct ChainFile {
    pub(super) network: Option<Network>,
    pub(super) blocks: Vec<Offer>,
    pub(super) fault: Option<String>,
}

pub(super) fn parse(text: &str) -> ChainFile {
    let (mut parts, mut track) = (Parts::default(), serde_path_to_error::Track::new());
    let mut json = serde_json::Deserializer::from_str(text);
    let parsed = serde_path_to_error::Deserializer::new(&mut json, &mut track).deserialize_map(&mut parts);
    let fault = parsed.and_then(|()| json.end()).err();
    let lima_map_order = parts.lima_map_order.unwrap_or_default();
    ChainFile {
        network: parts.network.map(|network| NetworkFile { network, lima_map_order }.into_network()),
        blocks: parts.blocks.unwrap_or_default(),
        fault: fault.map(|error| json::describe(serde_path_to_error::Error::new(track.path(), error))),
    }
}

/// It is filled as the text is read, so that a fault loses nothing before it.
#[derive(Default)]
struct Parts {
    network: Option<Description>,
    lima_map_order: Option<Vec<(Bytes, Bytes)>>,
    blocks: Option<Vec<Offer>>,
}

impl<'de> Visitor<'de> for &mut Parts {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with `network` and `blocks`")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<(), A::Error> {
        while let Some(key) = fields.next_key::<String>()? {
            match &key[..] {
                "network" if self.network.is_none() => self.network = Some(fields.next_value()?),
                "lima_map_order" if self.lima_map_order.is_none() => self.lima_map_order = Some(fields.next_value()?),
                "blocks" if self.blocks.is_none() => fields.next_value_seed(Entries(self.blocks.insert(Vec::new())))?,
                "network" | "lima_map_order" | "blocks" => {
                    return Err(de::Error::custom(format_args!("`{key}` comes twice")));
                }
                _ => _ = fields.next_value::<IgnoredAny>()?,
            }
        }
        self.blocks.as_ref().map(drop).ok_or_else(|| de::Error::missing_field("blocks"))
    }
}

#[derive(Deserialize)]
#[serde(expecting = "an object with `block`")]
struct Entry {
    block: Bytes,
    roots: Option<Box<RawValue>>,
}

struct Entries<'a>(&'a mut Vec<Offer>);

impl<'de> DeserializeSeed<'de> for Entries<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for Entries<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of blocks")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        while let Some(Entry { block, roots }) = entries.next_element()? {
            self.0.push(Offer { block: RawBlock::from(block.0), roots });
        }
        Ok(())
    }
}
